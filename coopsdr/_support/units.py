"""Numbers as people type them: `1e6`, `500k`, `2.4 GHz`, `20 dB`."""

import re
from collections.abc import Collection
from decimal import Decimal

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*([a-z/°]*)", re.ASCII)
_MOST_CHARACTERS = 64

# Letter case carries no meaning in a config, so `m` is mega. Nothing that takes a prefix is ever as small as milli.
_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9}
_HERTZ_UNITS = ("hz", "s/s", "sa/s", "sps", "samples/s")


def parse_number(text: str, units: Collection[str] = (), prefixed: bool = False) -> Decimal | None:
    """The exact value, or None if ``text`` is no number. One of ``units``, in lower case, may follow it."""
    match = _NUMBER.fullmatch(text.strip().lower().replace("_", "")) if len(text) <= _MOST_CHARACTERS else None
    if match is None:
        return None
    prefixes = _PREFIXES if prefixed else {"": 0}
    exponents = {prefix + unit: exponent for prefix, exponent in prefixes.items() for unit in ("", *units)}
    return Decimal(match[1]).scaleb(exponents[match[2]]) if match[2] in exponents else None


def parse_hertz(text: str) -> float:
    """A frequency or a sample rate."""
    if (number := parse_number(text, _HERTZ_UNITS, prefixed=True)) is None:
        raise ValueError(f"{text[:40]!r} is not a frequency; write one like 1e6, 500k or 2.4 GHz")
    return float(number)


def format_hertz(value: float, unit: str = "Hz") -> str:
    scale, prefix = next((pair for pair in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if abs(value) >= pair[0]), (1, ""))
    return f"{value / scale:.10g} {prefix}{unit}"
