from typing import Annotated

from typer import Argument, Option

from coopsdr.cli.commands import KeyFolder, Plugins


def command(
    role: Annotated[str, Argument(metavar="ROLE", help="source, relay-1 … relay-8, or destination.")],
    coordinator: Annotated[str, Option(metavar="HOST:PORT", help="The --listen address of `coopsdr run`.")],
    keys: KeyFolder = None,
    plugins: Plugins = None,
    wait: Annotated[
        float | None, Option(metavar="SECONDS", min=0, help="Give up if no coordinator appears. By default never.")
    ] = None,
) -> None:
    """Start one node by hand, for a radio on another host."""
    import logging

    from coopsdr._support.errors import InputError
    from coopsdr._support.settings import MAX_RELAYS
    from coopsdr.nodes.control import joined
    from coopsdr.nodes.names import AIR, node_names
    from coopsdr.nodes.sockets import Address, Keys
    from coopsdr.testbed.config.plugins import load_plugins

    if role not in (AIR, *node_names(MAX_RELAYS)):
        raise InputError(f"there is no role {role!r}; choose source, relay-1 … relay-{MAX_RELAYS} or destination")
    load_plugins(plugins)
    logging.basicConfig(format=f"%(asctime)s {role}: %(message)s")
    logging.getLogger("coopsdr").setLevel(logging.INFO)
    with joined(role, Address.parse(coordinator), Keys.load(keys) if keys else None, wait) as control:
        if role == AIR:
            from coopsdr.air.process import run_air

            run_air(control)
        else:
            from coopsdr.nodes.node import run_node

            run_node(role, control)
