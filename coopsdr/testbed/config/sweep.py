"""The `sweep` section of a config."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from coopsdr._support.text import straighten
from coopsdr.air.hop_settings import HopSettings

MAX_POINTS = 10_000


def _as_list(values: Any) -> Any:
    """A notebook may give a range or an array, and a config a single value."""
    values = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(values, list | tuple | range):
        return [values]
    return [value.tolist() if hasattr(value, "tolist") else value for value in values[: MAX_POINTS + 1]]


class SweepSettings(HopSettings):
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
    weigh_fades: bool = False
    """Draw deep fades more often than they occur, and weight each frame to make up for it. A low error rate then takes
    thousands of frames instead of millions. It needs Rayleigh fading without Doppler, on the relays' hop."""
    workers: int = Field(2, ge=0, le=1024)
    """Processes of the local cluster. At 0 there is no cluster, and the sweep runs in the calling process."""
    parameters: Literal["estimated", "true"] = "estimated"
    """Whether the receiver finds each frame and estimates its links, or is handed their true values."""
    link_errors: bool = False
    """Also measure the mean squared errors of the estimated CFOs, delays and frequency responses, and draw them beside
    their Cramér-Rao bounds. It needs the relays' hop alone."""
    hops: int = Field(1, ge=1, le=2)
    """At 1 the relays' hop is simulated, with every relay sending. At 2 the source's is too, and relays follow
    `relay.protocol` with their real receivers."""
    ideal_choice: bool = False
    """With two hops and `select`: of the relays that decoded a frame, the one whose link is best during that very frame
    sends it. No network can know that, so it is a bound."""
    live: bool | None = None
    """Run the whole network at each point, and not the relays' hop alone. By default on every back end but `sim`."""
    axis: Literal["swept", "measured-snr", "ebn0"] = "swept"
    """What the figures have along x: the swept key, the Es/N0 that a live network's destination measured, or Eb/N0
    per payload bit sent."""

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
