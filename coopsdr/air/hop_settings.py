"""The keys of the `sweep` section that shape a hop simulated in process."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from coopsdr._support.settings import MAX_RELAYS, Settings

_Offset = Annotated[float, Field(ge=-64, le=64)]


class Offsets(Settings):
    """One value per relay. A config may write a number x for {low: -x, high: x}, and a list for {fixed: list}."""

    low: _Offset = 0
    """Each frame draws each relay's value uniformly from here to `high`."""
    high: _Offset = 0
    """The upper end of that range."""
    step: float = Field(0, ge=0, le=64)
    """If not 0, only `low`, `low` + `step` and so on are drawn."""
    fixed: tuple[_Offset, ...] = Field((), max_length=MAX_RELAYS)
    """Added to what is drawn: one value per relay, repeated if there are fewer."""

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return {"fixed": value}
        if isinstance(value, dict | Offsets):
            return value
        try:
            return {"low": -abs(float(value)), "high": abs(float(value))}
        except (TypeError, ValueError):
            raise ValueError("give a number to draw within ±, a list with a value per relay, or low and high") from None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.low > self.high:
            raise ValueError("low must not be above high")
        return self

    def value(self, relay: int, uniform: float) -> float:
        """The value of ``relay`` (from 1), given a draw from [0, 1)."""
        span = self.high - self.low
        drawn = uniform * span
        if self.step > 1e-9:
            drawn = self.step * math.floor(uniform * math.floor(span / self.step + 1 + 1e-9))
        return self.low + drawn + (self.fixed[(relay - 1) % len(self.fixed)] if self.fixed else 0)


class HopSettings(Settings):
    cfo: Offsets | None = None
    """The relays' CFOs in symbol rates, or for OFDM in subcarriers: a number to draw within ±, or a list with each
    relay's own. Crystals are then exact. By default every frame draws new crystals within `air.ppm`."""
    delay: Offsets | None = None
    """The relays' delays in symbols, written as `cfo` is. By default they arrive together, between two samples."""
    ideal_radios: bool = False
    """Leave out phase noise, leakage, IQ imbalance and the ADC, as the papers do."""
