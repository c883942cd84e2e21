"""The values of swept keys, as `results.csv` shows them."""

import json
import math
from typing import Any

CURVE = "curve"

Value = int | float | str


def plain(value: Any) -> Value:
    """A number if ``value`` is one, however it was written, and otherwise text in the style of YAML."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(str(plain(item)) for item in value)}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {plain(item)}" for key, item in value.items()) + "}"
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    text = str(value)
    try:
        number = float(text)
    except ValueError:
        return text
    if not math.isfinite(number):
        return text
    if text.isdecimal():
        # Leading zeros mean a string of bits.
        return int(text) if str(int(text)) == text else text
    return int(number) if number.is_integer() and abs(number) < 1e15 else number
