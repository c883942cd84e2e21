"""Measures that are fair between schemes and protocols: what a delivered bit costs in energy, time and band."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from coopsdr.nodes.names import SOURCE, relay_name
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.protocols.base import energy_of
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.scoring import Tally
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.keystream import random_bytes
from coopsdr.waveform.single_carrier import SingleCarrier

MEASURES = ("ebn0_db", "goodput_bps", "spectral_efficiency")


class Costs:
    """Energies are against N0, as they would arrive over one reference link: what is sent counts, not what is lost."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._plan = experiment, Plan(experiment)
        packet = self._plan.relayed.packet
        self.payload_bits = 8 * packet.payload_bytes if packet.checked else packet.bit_count

    def energy(self, symbols: Mapping[str, float]) -> float:
        """Of so many symbols at the usual power from each node."""
        experiment, air = self._experiment, self._experiment.air
        link_db = air.reference_snr_db if air.is_absolute else air.snr_db - 10 * math.log10(experiment.relays)
        return sum(
            count * 10 ** (((link_db or 0) + experiment.extra_gains_db(node)[0]) / 10)
            for node, count in symbols.items()
        )

    @cached_property
    def source_energy(self) -> float:
        """Of one frame."""
        return self.energy({SOURCE: _frame_energy(self._plan.direct, 1)})

    @cached_property
    def relays_energy(self) -> float:
        """Of one frame that every relay forwards at its usual power."""
        waveform, numbers = self._plan.relayed, range(1, self._experiment.relays + 1)
        return self.energy({relay_name(k): _frame_energy(waveform, min(k, waveform.relays)) for k in numbers})

    def of_run(self, kind: str, tally: Tally, symbols: Mapping[str, float]) -> dict[str, float | None]:
        """Of the frames of one ``kind``. Only a simulated air has a reference link and a known N0."""
        relayed = kind != "direct"
        energy = self.energy({node: count for node, count in symbols.items() if relayed or node == SOURCE})
        counted = energy * tally.scored / max(tally.frames_sent, 1) if self._experiment.simulated else None
        return self.measures(tally.scored, tally.frame_errors, counted, relayed)

    def measures(
        self, frames: int, errors: float, energy: float | None, relayed: bool = True
    ) -> dict[str, float | None]:
        """``energy`` is that of all ``frames``. Unless they are ``relayed`` they take the source's slot alone."""
        if not frames:
            return dict.fromkeys(MEASURES)
        slots = (self._plan.direct, self._plan.relayed) if relayed else (self._plan.direct,)
        bits = (frames - errors) * self.payload_bits
        per_sample = bits / frames / sum(waveform.length for waveform in slots)
        return {
            "ebn0_db": 10 * math.log10(energy / bits) if energy and bits else None,
            "goodput_bps": per_sample * self._experiment.radio.sample_rate,
            "spectral_efficiency": per_sample / max(map(_bandwidth, slots)),
        }


def _frame_energy(waveform: Waveform, relay: int) -> float:
    bits = waveform.packet.pack(0, random_bytes("energy", waveform.packet.payload_bytes))
    return energy_of(waveform.modulate(bits, relay), waveform)


def _bandwidth(waveform: Waveform) -> float:
    """In cycles per sample, the pulse's roll-off included."""
    if isinstance(waveform, SingleCarrier):
        return min((1 + waveform.pulse.rolloff) / waveform.samples_per_symbol, 1)
    tones = np.concatenate([waveform.band(relay) for relay in range(1, waveform.relays + 1)])
    return float(np.ptp(tones)) + 1 / waveform.samples_per_symbol
