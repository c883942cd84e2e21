"""One figure of a paper, as a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.config.experiment import Experiment

Curves = Mapping[str, Mapping[str, Any]]

_QUICK_SHARE = 1 / 6
_PAPERS_CHANNEL = {
    "air.fading": "rayleigh",
    "sweep.ideal_radios": True,
    "sweep.parameters": "true",
    "sweep.cfo": 0,
    "sweep.delay": 0,
    "sweep.precision": 0,
}


@dataclass(frozen=True, eq=False)
class Study:
    """Unless ``settings`` say otherwise: flat Rayleigh fading, ideal radios, true values, no CFO and no delay."""

    name: str
    """Of its folder and its figure. Unique within the paper."""
    caption: str
    settings: Mapping[str, Any]
    """Config keys, dotted."""
    curves: Curves
    """What each curve changes."""
    snr_db: Sequence[float]
    """Frames are pooled over these, so claims may name any whole decibel between them. The lowest should be where most
    frames have errors, because it supplies the deep fades of all the others."""
    frames: int
    """At each point of a full run."""
    rate: Literal["per", "ber", "ser"] = "ber"
    quick_frames: int | None = None
    """By default a sixth of ``frames``."""

    def __getitem__(self, curve: str) -> "Curve":
        if curve not in self.curves:
            raise KeyError(f"study {self.name} has no curve {curve!r}")
        return Curve(self, curve)

    def experiment(self, quick: bool = False, scale: float = 1) -> Experiment:
        """A curve's own `sweep.max_frames` shrinks and grows with the study's."""
        if quick:
            scale *= self.quick_frames / self.frames if self.quick_frames else _QUICK_SHARE

        def scaled(changes: Mapping[str, Any]) -> dict[str, Any]:
            return {
                key: max(round(value * scale), 1) if key == "sweep.max_frames" else value
                for key, value in changes.items()
            }

        sweep = {
            "sweep.max_frames": self.frames,
            "sweep.over": {"air.snr_db": list(self.snr_db)},
            "sweep.curves": {name: scaled(changes) for name, changes in self.curves.items()},
        }
        return build_experiment({}, scaled({**_PAPERS_CHANNEL, **self.settings, **sweep}))


@dataclass(frozen=True)
class Curve:
    study: Study
    name: str
    is_bound: bool = False

    @property
    def bound(self) -> "Curve":
        """The matched-filter bound on this curve's frames."""
        return replace(self, is_bound=True)

    def __str__(self) -> str:
        return "the matched-filter bound" if self.is_bound else f"“{self.name}”"
