"""A whole experiment: the settings of every package, put together."""

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import Field, model_validator

from coopsdr._support.settings import MAX_RELAYS
from coopsdr.air.world import World
from coopsdr.nodes.names import node_names
from coopsdr.receiver.registry import check_detector
from coopsdr.testbed.config.sweep import SweepSettings

FORMAT_VERSION = 1
"""Of configs, run folders and recordings."""
ENDLESS = 10**9
"""The most frames. They take months, so a run of this many goes on until it is stopped."""


class Experiment(World):
    format_version: int = Field(FORMAT_VERSION, ge=1, le=FORMAT_VERSION)
    """The version of the config format."""
    frames: int = Field(200, ge=1, le=ENDLESS)
    """How many frames to send. With `--send` the file decides."""
    max_resends: int = Field(24, ge=0, le=1000)
    """With `--send`, how often a lost frame is sent again."""
    keep_samples: Literal["all", "damaged", "none"] = "all"
    """What a run keeps of the destination's samples, at 4 bytes each. `damaged` keeps the relays' damaged frames."""
    sweep: SweepSettings = SweepSettings()

    @model_validator(mode="after")
    def _check_across_sections(self) -> Self:
        waveform = self.frame.waveform(self.relays)
        if self.receiver.detector is not None:
            try:
                check_detector(waveform, self.receiver.detector)
            except ValueError as error:
                raise ValueError(f"receiver.detector: {error}") from None
        air, nodes, known = self.air, node_names(self.relays), node_names(MAX_RELAYS)
        sections: dict[str, Iterable[str]] = {
            "radio.nodes": self.radio.nodes,
            "air.radios": air.radios,
            "air.positions": air.positions,
        }
        sections |= {"air.links": air.links} | {f"air.links.{sender}": links for sender, links in air.links.items()}
        for key, interferers in (("air.tones.at", air.tones), ("air.bursts.at", air.bursts)):
            sections[key] = [node for interferer in interferers for node in interferer.at]
        for key, names in sections.items():
            if unknown := [name for name in names if name not in known]:
                raise ValueError(f"{key}.{unknown[0]}: there is no such node; the nodes are {', '.join(nodes)}")
        if air.positions and (missing := [node for node in nodes if node not in air.positions]):
            raise ValueError(f"air.positions: give every node a place; {missing[0]} has none")
        return self

    @property
    def simulated(self) -> bool:
        return self.radio.backend != "pluto"

    def warnings(self) -> list[str]:
        waveform = self.frame.waveform(self.relays)
        offsets = [self.relay.offset(relay) / waveform.samples_per_symbol for relay in range(1, self.relays + 1)]
        crystals = 2e-6 * self.air.ppm * self.radio.carrier / self.radio.sample_rate
        spread = max(offsets) - min(offsets) + (crystals if self.relay.carrier == "free" and self.relays > 1 else 0)
        warnings = self.frame.warnings(self.relays, spread)
        if crystals + 0.6 / self.frame.samples_per_symbol > 0.5:
            warnings.append(
                f"crystals within ±{self.air.ppm:g} ppm can move a frame out of the band that a radio hears: "
                "raise radio.sample_rate or frame.samples_per_symbol, or lower radio.carrier"
            )
        return warnings
