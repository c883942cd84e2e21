"""One frame over one hop, in process, with the links' true values at hand."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Bits, Complexes, Floats, Samples, in_place
from coopsdr._support.vectors import add_scaled, dot
from coopsdr.air.budget import USUAL_LEVEL, Budget
from coopsdr.air.cascade import Cascade
from coopsdr.air.hardware import Chain, Crystal, amplitude, digitise
from coopsdr.air.hop_settings import HopSettings
from coopsdr.air.interference import Ear, Interference
from coopsdr.air.propagation import add_ray
from coopsdr.air.randomness import complex_normal, generator_for
from coopsdr.air.world import World
from coopsdr.nodes.emulation import HEADROOM_DB
from coopsdr.nodes.fading import Fading
from coopsdr.nodes.names import DESTINATION, SOURCE, relay_name
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.base import QUANTISATION_NOISE
from coopsdr.receiver.decoder import decibels
from coopsdr.receiver.links import Links
from coopsdr.waveform.base import TRANSMIT_RMS
from coopsdr.waveform.mixer import add_carrier

_QUIET_SAMPLES = 384
"""The least noise before and after a frame."""
_START_SPREAD = 64
_HARMLESS_TONE_DBC = -50
# As far apart as the points between which ``Fading`` draws straight lines.
_SAMPLES_PER_INSTANT = 32

Trial = int | str
"""Names a set of draws."""


class Aim(NamedTuple):
    """How a sender sends one frame, by its own crystal."""

    cfo: float = 0.0
    """In cycles per sample."""
    delay: float = 0.0
    """Samples after its due time."""
    step: float = 1.0
    """How many of the frame's samples go into each that is sent."""
    power: float = 1.0


@dataclass(frozen=True)
class Reception:
    """What the receiver hears of one frame, with a full scale of 1, and the truth about it."""

    samples: Samples
    """(antenna, sample) if there are several antennas."""
    links: Links
    """At a rate of 1. They leave out the oscillators' phase noise."""
    senders: tuple[int, ...]
    """Those that sent, counted from 0."""
    start: float
    """Where the earliest copy starts."""
    snr_db: float
    """This frame's own Es/N0, after fading: the sum of what each relay alone would give each antenna."""
    fade_db: float
    """The rays' powers, each against its own mean, averaged."""


@dataclass(frozen=True)
class _Alignment:
    """Frequencies are in cycles per sample, and times in samples."""

    oscillators: list[float]
    cfos: list[float]
    arrivals: list[float]
    steps: list[float]
    """Each frame's samples per sample of the receiver."""


class _Truth:
    """Gathers the taps of ``Links``."""

    def __init__(self, shape: tuple[int, ...], fadings: Sequence[Fading | Cascade]) -> None:
        (antennas, count), taps = shape, max(len(fading.powers) for fading in fadings)
        instants = count // _SAMPLES_PER_INSTANT + 2 if any(fading.moving for fading in fadings) else 1
        self.delays, self.gains = (
            np.empty((len(fadings), taps)),
            np.zeros((antennas, len(fadings), taps, instants), np.complex64),
        )

    def note(self, antenna: int, sender: int, level: float, fades: Complexes) -> None:
        """``fades`` is (ray, sample), or (ray, 1) if they hold."""
        if fades.shape[1] > 1:
            places, times = np.linspace(0, fades.shape[1] - 1, self.gains.shape[3]), np.arange(fades.shape[1])
            fades = np.array([np.interp(places, times, own) for own in fades])
        self.gains[antenna, sender, : len(fades)] = level * fades


class Hop:
    """The channel that a config describes from all relays to the destination, or from the source to one node.

    A trial's draws depend on the seed and on the trial's number alone, and fades, offsets and noise each have their
    own generator. So two configs give a trial the same ones as far as they can, and comparisons are paired.
    """

    def __init__(
        self, world: World, settings: HopSettings, plan: Plan | None = None, source_to: str | None = None
    ) -> None:
        """Without a ``plan`` the relays decode. ``source_to`` makes it the hop from the source to that node."""
        self._plan = plan = plan or Plan(world.decoding())
        self.waveform = plan.direct if source_to else plan.relayed
        self.waveform.check_transmits()
        budget, radio = Budget(world.air, plan, world.seed), world.radio
        self._world = world
        self._settings, self._ideal = settings, settings.ideal_radios
        self._relays = [relay_name(number) for number in range(1, world.relays + 1)]
        self._senders, self._receiver = ([SOURCE], source_to) if source_to else (self._relays, DESTINATION)
        self._suffix = f"/{source_to}" if source_to else ""
        self._radios = {node: world.air.radio(node) for node in (SOURCE, DESTINATION, *self._relays)}
        paths = [budget.paths[sender, self._receiver] for sender in self._senders]
        self._propagations = [path.settings for path in paths]
        self._emulated = world.emulate.of(self._senders[0])
        self.moving = any(fading.moving for fading in self._fadings(0))
        # A sender that needs headroom sets a higher gain, which raises its leak. Offset tuning filters leaks and DC.
        headroom_db = (HEADROOM_DB if self._emulated else 0) + (0 if source_to else plan.settings.relay_headroom_db)
        self._leak_gain = amplitude(None if radio.offset_tuning else headroom_db)
        rx_gain = amplitude(world.extra_gains_db(self._receiver)[1])
        self._levels = [
            TRANSMIT_RMS * amplitude(world.extra_gains_db(sender)[0]) * path.gain * rx_gain
            for sender, path in zip(self._senders, paths, strict=True)
        ]
        noise, self._adc_noise = budget.noise[self._receiver], 0 if self._ideal else QUANTISATION_NOISE
        self._nominal_noise = max(noise - self._adc_noise, 0.1 * noise) * rx_gain**2 + self._adc_noise
        levels_db = (
            list(map(world.air.antenna_db, range(world.antennas))) if self._receiver == DESTINATION else [(0, 0)]
        )
        self._antenna_gains = [amplitude(gain_db) for gain_db, _ in levels_db]
        noises = [noise * amplitude(noise_db) ** 2 for _, noise_db in levels_db]
        self._thermal_noises = [max(own - self._adc_noise, 0.1 * own) * rx_gain**2 for own in noises]
        self._signal_power = budget.signal[self._receiver] * rx_gain**2

    @property
    def mean_snr_db(self) -> float:
        """At one antenna that has no level of its own."""
        power = sum(level**2 for level in self._levels)
        return decibels(power * self.waveform.symbol_energy / self._nominal_noise)

    @property
    def has_tones(self) -> bool:
        """Whether any frame can meet a tone that is worth cancelling. A radio's usual leak and DC are none."""
        leaks = [self._leak_gain * amplitude(self._radios[sender].lo_leakage_dbc) for sender in self._senders]
        strongest = max(*leaks, amplitude(self._radios[self._receiver].dc_dbc))
        return bool(self._world.air.tones) or (not self._ideal and strongest > amplitude(_HARMLESS_TONE_DBC))

    def send(self, bits: Bits, trial: int, scale: float = 1.0) -> Reception:
        frames = self.waveform.modulate_all(bits)
        # The copies of a `plain` frame are all alike, and need not be as many as the relays.
        frames = frames if len(frames) == len(self._relays) else frames[[0] * len(self._relays)]
        return self.carry(frames, trial, scale=scale)

    def carry(
        self, frames: Samples, trial: Trial, aims: Sequence[Aim] | None = None, ago: float = 0.0, scale: float = 1.0
    ) -> Reception:
        """``frames`` is what each sender sends, from the waveform's margin before the start on.

        Without ``aims`` all relays send, and have measured the source without error. The fades are those of ``ago``
        seconds before the trial. Those that hold for a frame have their powers multiplied by ``scale``.
        """
        alignment = self._align(generator_for(self._world.seed, f"offsets/{trial}"), aims)
        antennas, waveform, rate = range(len(self._antenna_gains)), self.waveform, self._world.radio.sample_rate
        noises, fadings = (
            [self._generator("noise", trial, a) for a in antennas],
            [self._fadings(trial, a) for a in antennas],
        )
        count = self._count(frames.shape[1], alignment, fadings[0])
        total = np.array(
            [complex_normal(own, count, power) for own, power in zip(noises, self._thermal_noises, strict=True)]
        )
        noise_powers = np.array(self._thermal_noises) + self._adc_noise
        truth, senders, snr, faded = _Truth(total.shape, fadings[0]), [], 0.0, []
        for k, usual in enumerate(self._levels):
            sent, level = (
                self._transmit(frames[k], k, alignment, total, noises[0]),
                usual * math.sqrt(aims[k].power if aims else 1),
            )
            delays, step = alignment.arrivals[k] + fadings[0][k].delays_samples, alignment.steps[k]
            # The frame's middle arrives at its delay, whatever the clocks.
            firsts, middle = (
                waveform.margin + waveform.length / 2 - step * (delays + waveform.length / 2),
                round(delays[0]) + waveform.length // 2,
            )
            truth.delays[k, : len(firsts)], truth.delays[k, len(firsts) :] = -firsts, -firsts[0]
            senders += [k] * (not aims or aims[k].power > 0)
            for a, antenna_gain in enumerate(self._antenna_gains):
                fading = fadings[a][k]
                fades = (
                    fading.envelopes((-ago, count / rate - ago), count) if fading.moving else _held(fading, scale, ago)
                )
                faded += (np.abs(fades[:, middle if fading.moving else 0]) ** 2 / fading.powers).tolist()
                if k in senders:
                    truth.note(a, k, level * antenna_gain, fades)
                    heard = _propagate(sent, firsts, step, alignment.cfos[k], level * antenna_gain, fades, count)
                    snr += _add_heard(total[a], heard, sent) * waveform.symbol_energy / noise_powers[a]
        self._interfere(total, trial, min(alignment.arrivals), noises)
        samples = total if self._ideal else self._convert(total, noises[0])
        links = Links(
            np.array(alignment.cfos), truth.delays, truth.gains, noise_powers, 1e6 * (np.array(alignment.steps) - 1)
        )
        fade_db = decibels(sum(faded) / len(faded))
        return Reception(
            samples if len(samples) > 1 else samples[0],
            links,
            tuple(senders),
            min(alignment.arrivals),
            decibels(snr),
            fade_db,
        )

    def strengths(self, trial: Trial) -> list[float]:
        """The SNR, but for a factor, with which each sender's frame of this trial would arrive."""
        middle, totals = (
            (_QUIET_SAMPLES + self.waveform.length / 2) / self._world.radio.sample_rate,
            np.zeros(len(self._levels)),
        )
        for a, (gain, noise) in enumerate(zip(self._antenna_gains, self._thermal_noises, strict=True)):
            fades = [
                own.envelopes((middle, middle), 1) if own.moving else own.draw() for own in self._fadings(trial, a)
            ]
            totals += [
                np.sum(np.abs(gain * level * own) ** 2) / noise for level, own in zip(self._levels, fades, strict=True)
            ]
        return totals.tolist()

    def _transmit(
        self, sent: Samples, k: int, alignment: _Alignment, total: Samples, noise: np.random.Generator
    ) -> Samples:
        """With the sender's flaws. The carrier that it leaks goes straight into the ``total``."""
        if self._ideal:
            return sent
        sent, radio = sent.copy(), self._radios[self._senders[k]]
        Chain(radio, noise).send(sent, self._world.radio.sample_rate, 1.0)
        leak = complex(self._levels[k] * self._leak_gain * amplitude(radio.lo_leakage_dbc))
        for row, gain in zip(total, self._antenna_gains, strict=True) if abs(alignment.oscillators[k]) < 0.5 else ():
            add_carrier(row, alignment.oscillators[k], leak * gain)
        return sent

    def _interfere(self, total: Samples, trial: Trial, start: float, noises: Sequence[np.random.Generator]) -> None:
        air, rate = self._world.air, self._world.radio.sample_rate
        if not (air.tones or air.bursts):
            return
        interference = Interference(air, self._plan, self._world.seed, f"interference/{trial}{self._suffix}")
        if not self._suffix:
            interference.frame_starts(start / rate)
        for a, (row, gain, noise) in enumerate(zip(total, self._antenna_gains, noises, strict=True)):
            turn = cmath.exp(2j * math.pi * noise.random()) if a else 1
            interference.add_to(
                row, Ear(self._receiver, (0.0, len(row) / rate), (0.0, 0.0), self._signal_power, noise, gain * turn)
            )

    def _generator(self, kind: str, trial: Trial, antenna: int = 0) -> np.random.Generator:
        """The first antenna draws what a single one would, so that trials with more can be compared with it."""
        return generator_for(self._world.seed, f"{kind}/{trial}{self._suffix}" + f"/antenna-{antenna}" * (antenna > 0))

    def _fadings(self, trial: Trial, antenna: int = 0) -> list[Fading | Cascade]:
        fades = self._generator("fades", trial, antenna)
        if not self._emulated:
            return [Fading(settings, fades) for settings in self._propagations]
        # All who hear the source get the one fade that it emulates.
        own = generator_for(self._world.seed, f"source's fade/{trial}") if self._suffix else fades
        airs = (Fading(settings, fades) for settings in self._propagations)
        return [Cascade(Fading(self._emulated, own), air) for air in airs]

    def _count(self, sent_samples: int, alignment: _Alignment, fadings: Sequence[Fading | Cascade]) -> int:
        waveform = self.waveform
        latest = max(alignment.arrivals) + max(max(fading.delays_samples.tolist()) for fading in fadings)
        frame = max(sent_samples - waveform.margin, waveform.length + waveform.margin)
        return math.ceil(latest) + frame + _QUIET_SAMPLES

    def _align(self, generator: np.random.Generator, aims: Sequence[Aim] | None) -> _Alignment:
        world, unit = self._world, self._plan.relayed.samples_per_symbol
        settings, relay, numbers = self._settings, world.relay, range(1, world.relays + 1)
        start = _QUIET_SAMPLES + self.waveform.margin + _START_SPREAD * generator.random()
        cfo_draws, delay_draws = generator.random((world.relays, 2)).T.tolist()
        carriers, speeds = self._crystals(generator, cfo_draws)
        oscillators = [carriers[sender] - carriers[self._receiver] for sender in self._senders]
        if self._suffix:
            return _Alignment(oscillators, oscillators, [start], [speeds[SOURCE] / speeds[self._receiver]])
        if aims is None:
            # Relays resample what they send to the source's clock.
            locks = relay.carrier == "locked" and not settings.cfo
            aims = [
                Aim(
                    relay.offset(k) / unit + locks * (carriers[SOURCE] - carriers[name]),
                    relay.delay_samples(k),
                    speeds[SOURCE] / speeds[name],
                )
                for k, name in zip(numbers, self._relays, strict=True)
            ]
        delays = [aim.delay for aim in aims]
        if settings.delay:
            delays = [delays[k - 1] + unit * settings.delay.value(k, delay_draws[k - 1]) for k in numbers]
            start = math.floor(start)
        start -= min(math.floor(min(delays)), 0)
        steps = [
            1.0 if settings.cfo else aim.step * speeds[name] / speeds[DESTINATION]
            for aim, name in zip(aims, self._relays, strict=True)
        ]
        cfos = [own + aim.cfo for own, aim in zip(oscillators, aims, strict=True)]
        return _Alignment(oscillators, cfos, [start + delay for delay in delays], steps)

    def _crystals(
        self, generator: np.random.Generator, cfo_draws: Sequence[float]
    ) -> tuple[dict[str, float], dict[str, float]]:
        """Each node's carrier against the destination's, in cycles per sample, and the speed of its clock."""
        world, cfo, unit = self._world, self._settings.cfo, self._plan.relayed.samples_per_symbol
        if cfo:
            drawn = {name: cfo.value(k + 1, cfo_draws[k]) / unit for k, name in enumerate(self._relays)}
            return {SOURCE: 0.0, DESTINATION: 0.0} | drawn, dict.fromkeys(self._radios, 1.0)
        errors = {node: Crystal.drawn(radio, world.air.ppm, generator).error for node, radio in self._radios.items()}
        scale = world.radio.carrier / world.radio.sample_rate / (1 + errors[DESTINATION])
        carriers = {node: (error - errors[DESTINATION]) * scale for node, error in errors.items()}
        return carriers, {node: 1 + error for node, error in errors.items()}

    def _convert(self, total: Samples, generator: np.random.Generator) -> Samples:
        radio = self._radios[self._receiver]
        Chain(radio, generator).hear(total, self._world.radio.sample_rate, 1.0)
        digitise(
            total.reshape(-1),
            0.0 if self._world.radio.offset_tuning else amplitude(radio.dc_dbc) * math.sqrt(USUAL_LEVEL),
        )
        return total


def _held(fading: Fading | Cascade, scale: float, ago: float) -> Complexes:
    """(ray, 1). The fades of another moment have nothing to do with this frame's."""
    gains = math.sqrt(scale) * fading.draw()
    return (fading.draw() if ago else gains)[:, None]


def _propagate(
    sent: Samples, firsts: Floats, step: float, cfo: float, level: float, fades: Complexes, count: int
) -> Samples:
    heard = np.zeros(count, np.complex64)
    for first, fade in zip(firsts.tolist(), fades, strict=True) if abs(cfo) < 0.5 else ():
        gain, envelope = (level, fade) if len(fade) > 1 else (level * fade.item(), None)
        add_ray(heard, sent, first, step, cfo, gain, envelope)
    return heard


@in_place
def _add_heard(total: Samples, heard: Samples, sent: Samples) -> float:
    """Returns the link's power gain."""
    add_scaled(total, heard, 1.0)
    return dot(heard, 0, heard).real / (dot(sent, 0, sent).real + 1e-30)
