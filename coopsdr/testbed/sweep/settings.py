"""The `sweep` section of a config."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from coopsdr._support.settings import MAX_RELAYS, Settings
from coopsdr._support.text import straighten

MAX_POINTS = 10_000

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


def _as_list(values: Any) -> Any:
    """A notebook may give a range or an array, and a config a single value."""
    values = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(values, list | tuple | range):
        return [values]
    return [value.tolist() if hasattr(value, "tolist") else value for value in values[: MAX_POINTS + 1]]


class SweepSettings(Settings):
    over: dict[str, Annotated[list[Any], BeforeValidator(_as_list), Field(min_length=1)]] = {}
    """The values of each swept key. Every combination is a point. By default six values of `air.snr_db`, or on real
    radios five of `radio.tx_gain_db`."""
    curves: dict[str, dict[str, Any]] = {}
    """Keys that change together: under each curve's name, the dotted keys that it sets. Every curve gets every
    combination of `over`."""
    max_frames: int = Field(20000, ge=1, le=10**12)
    """The most frames at one point."""
    precision: float = Field(0.2, ge=0, le=10)
    """A point stops once the 95 % intervals of its PER and BER are within ± this share of the rate. At 0 it runs to
    `max_frames`."""
    workers: int = Field(2, ge=0, le=1024)
    """Processes of the local cluster. At 0 there is no cluster, and the sweep runs in the calling process."""
    parameters: Literal["estimated", "true"] = "estimated"
    """Whether the receiver finds each frame and estimates its links, or is handed their true values."""
    cfo: Offsets | None = None
    """The relays' CFOs in symbol rates, or for OFDM in subcarriers: a number to draw within ±, or a list with each
    relay's own. Crystals are then exact. By default every frame draws new crystals within `air.ppm`."""
    delay: Offsets | None = None
    """The relays' delays in symbols, written as `cfo` is. By default they arrive together, between two samples."""
    ideal_radios: bool = False
    """Leave out phase noise, leakage, IQ imbalance and the ADC, as the papers do."""
    live: bool | None = None
    """Run the whole network at each point, and not the relays' hop alone. By default on every back end but `sim`."""

    @field_validator("parameters", mode="before")
    @classmethod
    def _spell(cls, value: Any) -> Any:
        return "true" if value is True else value

    @field_validator("curves")
    @classmethod
    def _name_as_a_file_would(cls, curves: dict[str, Any]) -> dict[str, Any]:
        """Or the config that a sweep saves would differ from the one that resumes it."""
        return {straighten(name): changes for name, changes in curves.items()}

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        points = max(len(self.curves), 1)
        for values in self.over.values():
            points = min(points * len(values), MAX_POINTS + 1)
        if points > MAX_POINTS:
            raise ValueError(f"over gives more than the limit of {MAX_POINTS:,} points; use fewer values or keys")
        return self
