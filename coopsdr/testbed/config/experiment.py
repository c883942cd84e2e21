"""A whole experiment: the settings of every package, put together."""

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import Field, model_validator

from coopsdr._support.settings import MAX_RELAYS
from coopsdr.air.world import World
from coopsdr.nodes.names import AIR, node_names
from coopsdr.receiver.registry import check_detector, load_estimator
from coopsdr.receiver.settings import PAPER_HAS_ONE_ANTENNA
from coopsdr.testbed.config import forecast
from coopsdr.testbed.config.levels import Levels
from coopsdr.testbed.config.limits import check_frame_size
from coopsdr.testbed.config.sweep import SweepSettings
from coopsdr.waveform.schemes import is_reading_stored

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
        check_frame_size(self.frame, self.frame.waveform(self.relays))
        waveform = self.relayed_waveform()
        if not is_reading_stored():
            self.relay.check_known()
            load_estimator(waveform, self.receiver.estimator)
        if self.antennas > 1 and "paper" in (self.receiver.estimator, self.receiver.tracker):
            raise ValueError(f"receiver: {PAPER_HAS_ONE_ANTENNA}")
        if self.receiver.detector is not None:
            try:
                check_detector(waveform, self.receiver.detector, self.antennas)
            except ValueError as error:
                raise ValueError(f"receiver.detector: {error}") from None
        air, nodes, known = self.air, node_names(self.relays), node_names(MAX_RELAYS)
        sections: dict[str, Iterable[str]] = {
            "radio.nodes": [node for node in self.radio.nodes if node != AIR],
            "air.radios": [node for node in air.radios if node != AIR],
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

    @model_validator(mode="after")
    def _check_combining(self) -> Self:
        if self.receiver.combine and getattr(self.frame, "differential", "none") != "none":
            raise ValueError("receiver.combine: the source does not code differentially, so its copy has other symbols")
        return self

    @property
    def simulated(self) -> bool:
        """Whether no radio is real."""
        return not self.radio.has_real

    @property
    def has_known_noise(self) -> bool:
        """Whether `air.snr_db` sets every link, so that energies can be given against N0."""
        return self.simulated and not self.radio.is_bridged

    @property
    def has_air(self) -> bool:
        """Whether a run needs the air process."""
        return self.simulated or self.radio.is_bridged

    def warnings(self, with_levels: bool = True) -> list[str]:
        """What this config foretells of a run of the whole network. The doctor measures the levels instead."""
        waveform = self.relayed_waveform()
        warnings = [
            *forecast.protocol_warnings(self),
            *forecast.carrier_warnings(self, waveform),
            *forecast.timing_warnings(self, waveform),
        ]
        warnings += [*forecast.fading_warnings(self, waveform), *forecast.receiver_warnings(self, waveform)]
        warnings += forecast.training_warnings(self, waveform)
        if self.simulated and not waveform.receive_only:
            warnings += [*forecast.hardware_warnings(self, waveform), *forecast.interference_warnings(self, waveform)]
            if with_levels:
                levels = Levels(self)
                warnings += [*levels.clipping(relays_too=True), *levels.weakness()]
        return warnings

    def hop_warnings(self) -> list[str]:
        """The same of a sweep in process, where weak links and poor detectors are what is measured."""
        if self.sweep.hops == 1 and self.relay.protocol != "decode":
            return self.decoding().hop_warnings()
        waveform = self.relayed_waveform()
        warnings = [*forecast.protocol_warnings(self), *forecast.timing_warnings(self, waveform)]
        warnings += [*forecast.fading_warnings(self, waveform), *forecast.training_warnings(self, waveform)]
        if self.sweep.cfo is None:
            warnings += forecast.carrier_warnings(self, waveform)
        if not self.sweep.ideal_radios:
            warnings += [
                *forecast.hardware_warnings(self, waveform),
                *Levels(self).clipping(relays_too=self.sweep.hops == 2),
            ]
        return warnings
