"""The distribution of a frame's Es/N0, from the config alone.

A bound at a high SNR rests on fades so deep that a sweep draws none of them, so it cannot be averaged over the frames.
Over a frame, a link with Gaussian rays has the power gain Σ_i λ_i · |w_i + μ_i|², where the w_i are independent and of
unit power, λ are the eigenvalues of the rays' covariance as the signal's spectrum and the frame's duration see it, and
μ comes from their steady parts. Relays and antennas add such gains. Sums are taken on a grid in dB, which keeps the
deep tail exact to a fraction of its step.
"""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache, reduce

import numpy as np
from scipy.special import i0e, j0

from coopsdr._support.arrays import Complexes, Floats
from coopsdr.air.budget import Budget
from coopsdr.air.hop import Hop
from coopsdr.air.randomness import generator_for
from coopsdr.nodes.fading import Fading, Propagation
from coopsdr.nodes.names import DESTINATION, SOURCE, relay_name
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.protocols.rules import PROTOCOLS
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.sweep.bound import Law, frame_bounds, outage_snr_db
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.keystream import random_bytes

_STEP_DB = 0.2
# No receiver gets anything from less, so all that lies below is one value.
_FLOOR = 1e-4
# The Es/N0 from which a relay's search all but never misses a frame.
_SURELY_FOUND = 2
_INSTANTS = 16
_MOST_SPECTRUM_SAMPLES = 2**13
_DRAWS = 2**16


def snr_law(experiment: Experiment, combines: bool) -> Law | None:
    """At the destination. None where a user's rule decides who sends, or where links share an emulated fade."""
    plan, relays = Plan(experiment), [relay_name(number) for number in range(1, experiment.relays + 1)]
    protocol, both_hops = experiment.relay.protocol, experiment.sweep.hops == 2
    emulating = any(map(experiment.emulate.of, (SOURCE, relays[0]) if both_hops else relays[:1]))
    if protocol not in PROTOCOLS or (emulating and (both_hops or experiment.antennas > 1)):
        return None
    links = _Links(experiment, plan)
    second = links.to_destination(relays)
    if not both_hops:
        return _total(second)
    first = [links.from_source(relay) for relay in relays]
    direct = links.to_destination([SOURCE]) if combines else []
    if protocol == "amplify":
        return _amplified(first, second, direct, plan.relayed) if experiment.antennas == 1 else None
    # A relay is silent at least as often as the bound on its own link says.
    rates = [frame_bounds(law, plan.direct) for law in first]
    losses = [
        float(own["outage" if plan.direct.fec else "per"] @ law.chances) for own, law in zip(rates, first, strict=True)
    ]
    sent = [
        Law(np.append(0.0, law.values), np.append(loss, (1 - loss) * law.chances), law.step_db)
        for loss, law in zip(losses, second, strict=True)
    ]
    if protocol == "select":  # No choice beats that of the best relay, which sends with the power of all.
        sent = [_scaled(reduce(lambda one, other: _joined(one, other, np.maximum), sent), len(relays))]
    return _total([*sent, *direct])


class _Links:
    def __init__(self, experiment: Experiment, plan: Plan) -> None:
        self._experiment, self._plan = experiment, plan
        self._paths = Budget(experiment.air, plan, experiment.seed).paths

    def from_source(self, relay: str) -> Law:
        return self._law(SOURCE, relay, 10 ** (self._hop(relay).mean_snr_db / 10))

    def to_destination(self, senders: list[str]) -> list[Law]:
        """Of each sender, over all antennas."""
        experiment = self._experiment
        powers = [
            self._paths[sender, DESTINATION].gain ** 2 * 10 ** (experiment.extra_gains_db(sender)[0] / 10)
            for sender in senders
        ]
        snr = 10 ** (self._hop(DESTINATION if senders == [SOURCE] else None).mean_snr_db / 10)
        antennas = [
            10 ** ((gain - noise) / 10) for gain, noise in map(experiment.air.antenna_db, range(experiment.antennas))
        ]
        return [
            _total(self._law(sender, DESTINATION, snr * power / sum(powers) * antenna) for antenna in antennas)
            for sender, power in zip(senders, powers, strict=True)
        ]

    def _hop(self, source_to: str | None) -> Hop:
        return Hop(self._experiment, self._experiment.sweep, self._plan, source_to)

    def _law(self, sender: str, receiver: str, mean: float) -> Law:
        waveform = self._plan.direct if sender == SOURCE else self._plan.relayed
        seconds = waveform.length / self._experiment.radio.sample_rate
        channels = filter(None, [self._paths[sender, receiver].settings, self._experiment.emulate.of(sender)])
        gains = [_gain_law(own, waveform, seconds) for own in channels]
        # The product is exact if either channel has one ray.
        return _scaled(reduce(lambda one, other: _joined(one, other, np.multiply, 1e-12), gains), mean)


def _gain_law(settings: Propagation, waveform: Waveform, seconds: float) -> Law:
    fading = Fading(settings, generator_for(0, "bound"))
    steady, scattered = np.abs(fading.steady), np.maximum(fading.scattered, 1e-9)
    overlap = _overlap(fading.delays_samples, waveform)
    if not fading.scattered.any():
        turns = generator_for(0, "phases").random((_DRAWS // 16 if len(steady) > 1 else 1, len(steady)))
        gains = steady * np.exp(2j * np.pi * turns)
        return _binned(np.sum((gains.conj() @ overlap) * gains, axis=1).real, np.full(len(gains), 1 / len(gains)), 0)
    instants = (np.arange(_INSTANTS) + 0.5) / _INSTANTS * seconds if fading.moving else np.zeros(1)
    in_time = j0(2 * np.pi * settings.doppler_hz * (instants[:, None] - instants)) / len(instants)
    weights, vectors = np.linalg.eigh(scattered[:, None] * overlap * scattered)
    shares, modes = np.linalg.eigh(in_time)
    powers = np.outer(weights, shares).ravel()
    means = np.outer(np.abs(vectors.conj().T @ (steady / scattered)) ** 2 * weights, modes.mean(axis=0) ** 2).ravel()
    parts = zip(powers.tolist(), (means * len(instants)).tolist(), strict=True)
    return _sum_of_rices(tuple((power, max(mean, 0)) for power, mean in parts if power + mean > 1e-7))


def _overlap(delays: Floats, waveform: Waveform) -> Complexes:
    """The correlation of a frame's copies at these delays."""
    if len(delays) == 1:
        return np.ones((1, 1), complex)
    bits = waveform.packet.pack(0, random_bytes("bound", waveform.packet.payload_bytes))
    frame = waveform.modulate(bits, 1)[-_MOST_SPECTRUM_SAMPLES:]
    spectrum = np.abs(np.fft.fft(frame, 2 * _MOST_SPECTRUM_SAMPLES)) ** 2
    copies = np.exp(-2j * np.pi * np.outer(delays, np.fft.fftfreq(len(spectrum))))
    return (copies.conj() * spectrum / spectrum.sum()) @ copies.T


@lru_cache(64)
def _sum_of_rices(parts: tuple[tuple[float, float], ...]) -> Law:
    """Each part has a scattered power and a steady one."""
    return reduce(lambda one, other: _joined(one, other, np.add, 1e-12), (_rice(*part) for part in parts))


def _rice(scattered: float, steady: float) -> Law:
    if scattered < 1e-5 * steady:
        return Law(np.array([steady + scattered]), np.ones(1))
    values = (steady + scattered) * 10 ** (np.arange(-120, 16, _STEP_DB / 20) / 10)
    density = np.exp(-((values**0.5 - steady**0.5) ** 2) / scattered) * i0e(2 * (values * steady) ** 0.5 / scattered)
    return _binned(values, density * values / (density @ values), 0)


def _binned(values: Floats, chances: Floats, floor: float) -> Law:
    """Each step of the grid keeps its chance and its mean."""
    if len(values) <= 2:
        return Law(values, chances)
    steps = np.floor(10 / _STEP_DB * np.log10(np.maximum(values, floor or 1e-30))).astype(int)
    totals, sums = (np.bincount(steps - steps.min(), weights) for weights in (chances, chances * values))
    kept = totals > 1e-200
    return Law(sums[kept] / totals[kept], totals[kept].astype(float), _STEP_DB)


def _joined(one: Law, other: Law, how: Callable[[Floats, Floats], Floats], floor: float = _FLOOR) -> Law:
    """Of a function of two independent values."""
    values = how(one.values[:, None], other.values).ravel()
    law = _binned(values, np.outer(one.chances, other.chances).ravel(), floor)
    return law._replace(step_db=max(one.step_db, other.step_db))


def _scaled(law: Law, factor: float) -> Law:
    return _binned(law.values * factor, law.chances, _FLOOR)._replace(step_db=law.step_db)


def _total(laws: Iterable[Law]) -> Law:
    return reduce(lambda one, other: _joined(one, other, np.add), laws)


def _amplified(first: list[Law], second: list[Law], direct: list[Law], waveform: Waveform) -> Law:
    """Σ γ₁γ₂/(γ₁ + 1) over 1 + Σ γ₂/(γ₁ + 1) is no sum, so it is sampled, with half of each link's draws deep."""
    generator, weights = generator_for(0, "amplified bound"), np.full(_DRAWS, 1 / _DRAWS)
    # Frames are lost up to some 10 dB above where the capacity is half the constellation's.
    deep = 10 * 10 ** (outage_snr_db(waveform.constellation, waveform.constellation.bits_per_symbol / 2) / 10)

    def draw(law: Law) -> Floats:
        tilted = law.chances * np.exp((law.values.min() - law.values) / deep)
        chances = law.chances / law.chances.sum() / 2 + tilted / tilted.sum() / 2
        picks = generator.choice(len(chances), _DRAWS, p=chances)
        weights[:] *= (law.chances / chances)[picks]
        return law.values[picks]

    into, out = np.array(list(map(draw, first))), np.array(list(map(draw, second)))
    gains = out / (into + 1)
    # A relay that does not find the frame sends no noise either, and the bound must hold whether it does or not.
    either = [np.sum(into * own, axis=0) / (1 + own.sum(axis=0)) for own in (gains, gains * (into > _SURELY_FOUND))]
    snrs = np.maximum(*either) + sum(map(draw, direct))
    return Law(snrs, weights / math.fsum(weights))
