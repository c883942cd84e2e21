"""Adds up what all radios send, and gives each its own view. Times are in seconds as the radio's crystal shows them."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from coopsdr._arrays import Complexes, Floats, Samples, kernel
from coopsdr.nodes.names import relay_number
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.base import FULL_SCALE, quantise
from coopsdr.nodes.radios.settings import DEFAULT_RX_GAIN_DB, DEFAULT_TX_GAIN_DB
from coopsdr.testbed.air.budget import USUAL_LEVEL, Budget, Path
from coopsdr.testbed.air.fading import Fading
from coopsdr.testbed.air.hardware import Chain, Crystal, amplitude
from coopsdr.testbed.air.propagation import add_ray
from coopsdr.testbed.air.randomness import complex_normal, generator_for
from coopsdr.testbed.air.settings import AirSettings, OneLink, OneRadio
from coopsdr.waveform.base import TRANSMIT_RMS
from coopsdr.waveform.mixer import add_shifted

_QUANTISATION_NOISE = 1 / (6 * FULL_SCALE**2)
_GAP = 64
"""This many zeros end a burst."""
_DOPPLER_STEP = 32


@dataclass
class Tuning:
    """One direction of a radio, as it is set now."""

    sample_rate: float
    carrier: float
    gain_db: float


class _Piece(NamedTuple):
    """Part of a burst, as it leaves the antenna."""

    start: float
    sample_rate: float
    carrier: float
    samples: Samples
    gains: dict[str, Complexes]
    """Of the rays to each receiver."""


@dataclass
class Station:
    settings: OneRadio
    crystal: Crystal
    tx: Tuning
    rx: Tuning
    tx_chain: Chain
    rx_chain: Chain
    noise: np.random.Generator
    fade_seconds: float
    """A burst that begins this soon after the fades were drawn belongs to the same frame."""
    keyed: bool = False
    """Whether the transmitter's oscillator runs, and so leaks."""
    pieces: deque[_Piece] = field(default_factory=deque)
    gains: dict[str, Complexes] = field(default_factory=dict)
    faded_at: float = -np.inf
    busy_until: float = -np.inf


class Medium:
    def __init__(self, settings: AirSettings, plan: Plan, seed: int) -> None:
        radio, budget = plan.settings.radio, Budget(settings, plan, seed)
        self._nominal_rate = radio.sample_rate
        self._noise = budget.noise
        self._paths = dict(budget.paths)
        self.stations: dict[str, Station] = {}
        for node in budget.nodes:
            own, waveform = settings.radio(node), plan.relayed if relay_number(node) else plan.direct
            tx_gain_db, rx_gain_db = radio.gains_db(node)
            self.stations[node] = Station(
                own,
                Crystal.drawn(own, settings.ppm, generator_for(seed, f"crystal/{node}")),
                Tuning(radio.sample_rate, radio.carrier, tx_gain_db),
                Tuning(radio.sample_rate, radio.carrier, rx_gain_db),
                Chain(own, generator_for(seed, f"tx/{node}")),
                Chain(own, generator_for(seed, f"rx/{node}")),
                generator_for(seed, f"noise/{node}"),
                (waveform.length + 2 * waveform.margin) / radio.sample_rate,
            )
            self._paths[node, node] = Path(OneLink(fading="none"), amplitude(own.self_leakage_db), 0.0)
        self._fadings = {
            pair: Fading(path.settings, generator_for(seed, f"fading/{pair}")) for pair, path in self._paths.items()
        }
        latest_ray = max(fading.delays_samples.max() for fading in self._fadings.values()) / radio.sample_rate
        self._memory = max(path.delay_seconds for path in self._paths.values()) + latest_ray

    def transmit(self, node: str, start: float, samples: Samples) -> None:
        """Send ``samples``, whose full scale is 1. A radio's calls must come in the order of their ``start``."""
        station = self.stations[node]
        rate = station.tx.sample_rate
        for begin, end in _bursts(samples).tolist():
            at = start + begin / rate
            if at > max(station.busy_until + _GAP / rate, station.faded_at + station.fade_seconds):
                station.gains = {receiver: self._fadings[node, receiver].draw() for receiver in self.stations}
                station.faded_at = at
            station.busy_until = start + end / rate
            burst = samples[begin:end] * np.float32(amplitude(station.tx.gain_db - DEFAULT_TX_GAIN_DB))
            station.tx_chain.add_image(burst)
            station.tx_chain.add_phase_noise(burst, rate)
            station.pieces.append(_Piece(at, rate, station.tx.carrier, burst, station.gains))

    def receive(self, node: str, start: float, count: int) -> np.typing.NDArray[np.int16]:
        """What the ADC gives, I and Q in turn. Everything that goes out by then must have been transmitted."""
        station = self.stations[node]
        rate, gain = station.rx.sample_rate, amplitude(station.rx.gain_db - DEFAULT_RX_GAIN_DB)
        # The quantiser adds the rest of the noise that `air.snr_db` asks for.
        thermal = max(self._noise[node] - _QUANTISATION_NOISE, 0.1 * self._noise[node]) * rate / self._nominal_rate
        total = complex_normal(station.noise, count, thermal)
        seconds = (station.crystal.true(start), station.crystal.true(start + count / rate))
        for sender in self.stations:
            if self._paths[sender, node].gain > 0:
                self._add_link(total, sender, node, seconds)
        station.rx_chain.add_phase_noise(total, rate)
        station.rx_chain.add_image(total)
        total *= np.float32(gain)
        total += np.float32(amplitude(station.settings.dc_dbc) * np.sqrt(USUAL_LEVEL))
        return quantise(total)

    def forget(self, seconds: float) -> None:
        """No radio will receive anything from before this true time."""
        for station in self.stations.values():
            before, pieces = station.crystal.shown(seconds - self._memory), station.pieces
            while pieces and pieces[0].start + (len(pieces[0].samples) + _GAP) / pieces[0].sample_rate < before:
                pieces.popleft()

    def _add_link(self, total: Samples, sender: str, receiver: str, seconds: tuple[float, float]) -> None:
        """Add what ``total``, which spans the true times ``seconds``, holds of ``sender``."""
        origin, station = self.stations[sender], self.stations[receiver]
        path, fading = self._paths[sender, receiver], self._fadings[sender, receiver]

        def carrier(sent_on: float) -> tuple[float, complex]:
            heard_on = station.rx.carrier
            first, last = (
                (sent_on - heard_on) * t + sent_on * origin.crystal.excess(t) - heard_on * station.crystal.excess(t)
                for t in seconds
            )
            return (last - first) / len(total), path.gain * np.exp(2j * np.pi * (first % 1))

        if origin.keyed and origin.settings.lo_leakage_dbc is not None:
            cfo, gain = carrier(origin.tx.carrier)
            leak = TRANSMIT_RMS * amplitude(origin.settings.lo_leakage_dbc + origin.tx.gain_db - DEFAULT_TX_GAIN_DB)
            if abs(cfo) < 0.5:
                add_shifted(total, np.ones_like(total), cfo, complex(gain * leak))
        envelopes = _envelopes(fading, seconds, len(total)) if fading.moving and origin.pieces else None
        for ray, ray_delay in enumerate(fading.delays_samples / self._nominal_rate + path.delay_seconds):
            first, last = (origin.crystal.shown(t - ray_delay) for t in seconds)
            for piece in origin.pieces:
                if piece.start - _GAP / piece.sample_rate > last:
                    break
                cfo, gain = carrier(piece.carrier)
                if abs(cfo) < 0.5:
                    position, step = (first - piece.start) * piece.sample_rate, (last - first) * piece.sample_rate
                    if envelopes is None:
                        add_ray(
                            total, piece.samples, position, step / len(total), cfo, gain * piece.gains[receiver][ray]
                        )
                    else:
                        add_ray(total, piece.samples, position, step / len(total), cfo, gain, envelopes[ray])


def _envelopes(fading: Fading, seconds: tuple[float, float], count: int) -> list[Complexes]:
    knots: Floats = np.linspace(0, count, count // _DOPPLER_STEP + 2)
    gains = fading.at(seconds[0] + knots * (seconds[1] - seconds[0]) / count)
    return [np.interp(np.arange(count), knots, ray) for ray in gains]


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
