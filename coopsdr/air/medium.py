"""Adds up what all radios send, and gives each its own view. Times are in seconds as the radio's crystal shows them."""

import cmath
import math
from itertools import product

import numpy as np

from coopsdr._support.arrays import Samples, kernel
from coopsdr.air.budget import USUAL_LEVEL, Budget, CableBudget, Path
from coopsdr.air.hardware import Chain, Crystal, amplitude, mistrack_quadrature
from coopsdr.air.interference import Ear, Interference
from coopsdr.air.link import REACH_SAMPLES, Link
from coopsdr.air.randomness import complex_normal, generator_for
from coopsdr.air.settings import AirSettings, OneLink
from coopsdr.air.station import Antenna, Piece, Station, Tuning
from coopsdr.nodes.fading import Fading
from coopsdr.nodes.names import DESTINATION, relay_number
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.base import QUANTISATION_NOISE, quantise
from coopsdr.nodes.radios.settings import DEFAULT_RX_GAIN_DB, DEFAULT_TX_GAIN_DB, RadioSettings

_GAP = 64
"""This many zeros end a burst."""
_AGC_PEAK = 0.5


class Medium:
    def __init__(
        self, settings: AirSettings, plan: Plan, seed: int, radio: RadioSettings | None = None, cable: bool = False
    ) -> None:
        """The radios start out set as in ``radio``, by default as in the plan.

        A ``cable`` holds only the transmitter `air` and the destination, and no interferer gets into it.
        """
        radio = radio or plan.settings.radio
        budget = CableBudget(settings, plan) if cable else Budget(settings, plan, seed)
        self._nominal_rate, self._nominal_carrier = radio.sample_rate, radio.carrier
        self._signal = budget.signal
        is_disturbed = (settings.tones or settings.bursts) and not cable
        self._interference = Interference(settings, plan, seed) if is_disturbed else None
        self._margin_seconds = plan.relayed.margin / radio.sample_rate
        hardware = radio.hardware
        paths = dict(budget.paths)
        self.stations: dict[str, Station] = {}
        for node in budget.nodes:
            own, waveform = settings.radio(node), plan.relayed if relay_number(node) else plan.direct
            tx_gain_db, rx_gain_db = radio.gains_db(node)
            self.stations[node] = Station(
                node,
                own,
                Crystal.drawn(own, settings.ppm, generator_for(seed, f"crystal/{node}")),
                Tuning(hardware.sample_rate, hardware.carrier, tx_gain_db),
                Tuning(hardware.sample_rate, hardware.carrier, rx_gain_db),
                Chain(own, generator_for(seed, f"tx/{node}")),
                Chain(own, generator_for(seed, f"rx/{node}")),
                _antennas(settings, plan, seed, node, budget.noise[node]),
                (waveform.length + 2 * waveform.margin) / radio.sample_rate,
            )
            paths.setdefault((node, node), Path(OneLink(fading="none"), amplitude(own.self_leakage_db), 0.0))
        self._links: dict[tuple[str, str], Link] = {}
        for sender, receiver in product(self.stations.values(), repeat=2):
            pair = sender.name, receiver.name
            fadings = [
                Fading(paths[pair].settings, generator_for(seed, _at_antenna(f"fading/{pair}", number)))
                for number in range(len(receiver.antennas))
            ]
            self._links[pair] = Link(sender, receiver, paths[pair], fadings, radio.sample_rate)
        self._longest_delay = max(max(link.delays_seconds) for link in self._links.values())

    def reach_seconds(self) -> float:
        """What a radio receives depends on what is sent up to this much later."""
        return REACH_SAMPLES / min([min(each.rx.sample_rate, each.tx.sample_rate) for each in self.stations.values()])

    def transmit(self, node: str, start: float, samples: Samples) -> None:
        """Send ``samples``, whose full scale is 1. A radio's calls must come in the order of their ``start``."""
        station = self.stations[node]
        rate = station.tx.sample_rate
        for begin, end in _bursts(samples).tolist():
            at = start + begin / rate
            if at > max(station.busy_until + _GAP / rate, station.faded_at + station.fade_seconds):
                station.gains = {receiver: self._links[node, receiver].draw() for receiver in self.stations}
                station.faded_at = at
                if self._interference and relay_number(node):
                    self._interference.frame_starts(station.crystal.true(at) + self._margin_seconds)
            station.busy_until = start + end / rate
            burst = samples[begin:end].copy()
            station.tx_chain.send(burst, rate, amplitude(station.tx.gain_db - DEFAULT_TX_GAIN_DB))
            station.pieces.append(Piece(at, station.busy_until, rate, station.tx.carrier, burst, station.gains))

    def receive(self, node: str, start: float, count: int) -> np.typing.NDArray[np.int16]:
        """What the ADC gives, I and Q in turn, with a row for each antenna if there are several.

        Everything that goes out by then must have been transmitted.
        """
        station = self.stations[node]
        rate = station.rx.sample_rate
        total = np.empty((len(station.antennas), count), np.complex64)
        for row, antenna in zip(total, station.antennas, strict=True):
            # The quantiser adds the rest of the noise that `air.snr_db` asks for.
            thermal = max(antenna.noise_power - QUANTISATION_NOISE, 0.1 * antenna.noise_power)
            row[:] = complex_normal(antenna.noise, count, thermal * rate / self._nominal_rate)
        if station.hears:
            self.add_arrivals(total, node, start)
        if station.agc_db:
            headroom_db = 20 * math.log10(_AGC_PEAK / max(float(np.abs(total).max()), 1e-9))
            station.rx.gain_db = min(max(round(DEFAULT_RX_GAIN_DB + headroom_db), station.agc_db[0]), station.agc_db[1])
        station.rx_chain.hear(total, rate, amplitude(station.rx.gain_db - DEFAULT_RX_GAIN_DB))
        total[1:2] *= np.float32(amplitude(station.second_gain_db))
        for row in total if station.tracks_quadrature and station.settings.unsteady_quadrature else ():
            mistrack_quadrature(row)
        total += np.float32(amplitude(station.settings.dc_dbc) * math.sqrt(USUAL_LEVEL))
        return quantise(total if len(total) > 1 else total[0])

    def add_arrivals(self, total: Samples, node: str, start: float) -> None:
        """Add to ``total``, (antenna, sample), what reaches the antennas of ``node``, before its receiver's flaws."""
        station = self.stations[node]
        seconds = (station.crystal.true(start), station.crystal.true(start + total.shape[1] / station.rx.sample_rate))
        for sender in self.stations:
            self._links[sender, node].add_to(total, seconds)
        if self._interference:
            carrier = station.rx.carrier
            first, last = ((carrier - self._nominal_carrier) * t + carrier * station.crystal.excess(t) for t in seconds)
            for row, antenna in zip(total, station.antennas, strict=True):
                ear = Ear(node, seconds, (first, last), self._signal[node], antenna.noise, antenna.gain * antenna.turn)
                self._interference.add_to(row, ear)

    def forget(self, seconds: float) -> None:
        """No radio will receive anything from before this true time."""
        seconds -= self._longest_delay + self.reach_seconds()
        for station in self.stations.values():
            while station.pieces and station.pieces[0].end < station.crystal.shown(seconds):
                station.pieces.popleft()


def _at_antenna(purpose: str, number: int) -> str:
    """The first antenna draws what a single one would, so that runs with more can be compared with it."""
    return f"{purpose}/{number}" if number else purpose


def _antennas(settings: AirSettings, plan: Plan, seed: int, node: str, noise_power: float) -> list[Antenna]:
    levels_db = [settings.antenna_db(number) for number in range(plan.antennas)] if node == DESTINATION else [(0, 0)]
    turns = generator_for(seed, f"antennas/{node}").random(len(levels_db))
    return [
        Antenna(
            amplitude(gain_db),
            noise_power * 10 ** (noise_db / 10),
            generator_for(seed, _at_antenna(f"noise/{node}", number)),
            cmath.rect(1, 2 * math.pi * (turns[number] - turns[0])),
        )
        for number, (gain_db, noise_db) in enumerate(levels_db)
    ]


@kernel
def _bursts(samples: Samples) -> np.typing.NDArray[np.int64]:
    """Rows of (begin, end) around everything that is not zero."""
    found = np.empty((len(samples) // _GAP + 1, 2), np.int64)
    count = 0
    for n in range(len(samples)):
        if samples[n] != 0:
            if count == 0 or n - found[count - 1, 1] >= _GAP:
                found[count, 0] = n
                count += 1
            found[count - 1, 1] = n + 1
    return found[:count]
