"""What a user's detector sees of an observation, which other detectors get too and which it must not change."""

from typing import Any

import numpy as np

from coopsdr._support.arrays import read_only
from coopsdr._support.settings import Settings


class Shielded:
    """Stands in for one of our objects. Its arrays cannot be written to, and its attributes cannot be set."""

    def __init__(self, inner: object) -> None:
        object.__setattr__(self, "_inner", inner)

    def __getattr__(self, name: str) -> Any:
        return _shield(getattr(object.__getattribute__(self, "_inner"), name))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{name} cannot be set, because other detectors get the same observation")

    def __dir__(self) -> list[str]:
        return dir(self._inner)

    def __repr__(self) -> str:
        return repr(self._inner)


def _shield(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return read_only(value)
    if isinstance(value, tuple):
        return getattr(type(value), "_make", tuple)(map(_shield, value))
    is_ours = type(value).__module__.startswith("coopsdr.") and not isinstance(value, Settings | Shielded)
    return Shielded(value) if is_ours else value
