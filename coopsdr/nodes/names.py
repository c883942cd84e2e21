"""What nodes are called in configs, messages and logs."""

SOURCE = "source"
DESTINATION = "destination"
AIR = "air"


def relay_name(number: int) -> str:
    return f"relay-{number}"


def relay_number(name: str) -> int | None:
    """The number in a relay's name, or None for another node."""
    role, _, number = name.partition("-")
    return int(number) if role == "relay" and number.isdecimal() else None


def node_names(relays: int) -> list[str]:
    return [SOURCE, *map(relay_name, range(1, relays + 1)), DESTINATION]
