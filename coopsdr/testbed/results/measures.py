"""Measures that are fair between schemes and protocols: what a delivered bit costs in energy, time and band."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from coopsdr.nodes.names import SOURCE, relay_name
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.protocols.base import energy_of
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.intervals import Rate
from coopsdr.testbed.results.records import Record
from coopsdr.testbed.results.tally import Tally
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.keystream import random_bytes
from coopsdr.waveform.single_carrier import SingleCarrier

MEASURES = ("ebn0_db", "goodput_bps", "spectral_efficiency", "ebn0_sent_db", "goodput_interval", "throughput_bps")


class Costs:
    """Energies are against N0, as they would arrive over one reference link: what is sent counts, not what is lost."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._plan = experiment, Plan(experiment)
        packet = self._plan.relayed.packet
        self.payload_bits = 8 * packet.payload_bytes if packet.checked else packet.bit_count

    def energies(self, symbols: Mapping[str, float]) -> dict[str, float]:
        """Of so many symbols at the usual power from each node."""
        link_db, gains_db = reference_db(self._experiment), self._experiment.extra_gains_db
        return {node: count * 10 ** ((link_db + gains_db(node)[0]) / 10) for node, count in symbols.items()}

    def energy(self, symbols: Mapping[str, float]) -> float:
        return sum(self.energies(symbols).values())

    @property
    def period(self) -> int:
        return self._plan.period

    @cached_property
    def source_energy(self) -> float:
        """Of one frame."""
        return self.energy({SOURCE: _frame_energy(self._plan.direct, 1)})

    @cached_property
    def relays_energy(self) -> float:
        """Of one frame that every relay forwards at its usual power."""
        waveform, numbers = self._plan.relayed, range(1, self._experiment.relays + 1)
        return self.energy({relay_name(k): _frame_energy(waveform, min(k, waveform.relays)) for k in numbers})

    def of_run(self, kind: str, tally: Tally, energies: Mapping[str, float] | None, period: int | None) -> Record:
        """Of the frames of one ``kind``. Only a simulated air has a reference link and a known N0, and so energies."""
        relayed = kind != "direct"
        energy = sum(own for node, own in (energies or {}).items() if relayed or node == SOURCE)
        return self.measures(tally.per(), energy / max(tally.frames_sent, 1), relayed, period)

    def measures(self, per: Rate | None, energy: float | None, relayed: bool, period: int | None) -> Record:
        """``energy`` is that of one frame, and one is sent every ``period`` samples.

        Goodput is over the route's own slots, which unless it is ``relayed`` are the source's alone. Throughput is over
        the whole period, of which a route that needs less of it gets no more frames.
        """
        if per is None:
            return dict.fromkeys(MEASURES)
        slots = (self._plan.direct, self._plan.relayed) if relayed else (self._plan.direct,)
        rate, samples = self._experiment.radio.sample_rate, sum(waveform.length for waveform in slots)
        bits, most, fewest = ((1 - share) * self.payload_bits for share in per)
        return {
            "ebn0_db": 10 * math.log10(energy / bits) if energy and bits else None,
            "goodput_bps": bits / samples * rate,
            "spectral_efficiency": bits / samples / max(map(_bandwidth, slots)),
            "ebn0_sent_db": 10 * math.log10(energy / self.payload_bits) if energy else None,
            "goodput_interval": (fewest / samples * rate, most / samples * rate),
            "throughput_bps": bits / period * rate if period else None,
        }


def reference_db(experiment: Experiment) -> float:
    """The Es/N0 of the reference link: that at the reference distance, or else one relay's share of `air.snr_db`."""
    air = experiment.air
    return air.snr_db - 10 * math.log10(experiment.relays) if air.reference_snr_db is None else air.reference_snr_db


def _frame_energy(waveform: Waveform, relay: int) -> float:
    bits = waveform.packet.pack(0, random_bytes("energy", waveform.packet.payload_bytes))
    return energy_of(waveform.modulate(bits, relay), waveform)


def _bandwidth(waveform: Waveform) -> float:
    """In cycles per sample, the pulse's roll-off included."""
    if isinstance(waveform, SingleCarrier):
        return min((1 + waveform.pulse.rolloff) / waveform.samples_per_symbol, 1)
    tones = np.concatenate([waveform.band(relay) for relay in range(1, waveform.relays + 1)])
    return float(np.ptp(tones)) + 1 / waveform.samples_per_symbol
