"""One frame over one hop, in process, with the links' true values at hand."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Bits, Samples, in_place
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
from coopsdr.receiver.model.observation import TrueLink
from coopsdr.waveform.base import TRANSMIT_RMS
from coopsdr.waveform.mixer import add_carrier

_QUIET_SAMPLES = 384
"""The least noise before and after a frame."""
_START_SPREAD = 64
_HARMLESS_TONE_DBC = -50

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
    links: list[TrueLink]
    """A delay or gain that moves is given as it is in the middle of the frame."""
    noise_power: float
    start: float
    """Where the earliest copy starts."""
    snr_db: float
    """This frame's own Es/N0, after fading: the sum of what each relay alone would give."""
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
        self._thermal_noise = max(noise - self._adc_noise, 0.1 * noise) * rx_gain**2
        self._signal_power = budget.signal[self._receiver] * rx_gain**2

    @property
    def mean_snr_db(self) -> float:
        power = sum(level**2 for level in self._levels)
        return decibels(power * self.waveform.symbol_energy / (self._thermal_noise + self._adc_noise))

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
        waveform, rate, noise = self.waveform, self._world.radio.sample_rate, self._generator("noise", trial)
        alignment = self._align(generator_for(self._world.seed, f"offsets/{trial}"), aims)
        fadings = self._fadings(trial)
        count = self._count(frames.shape[1], alignment, fadings)
        total = complex_normal(noise, count, self._thermal_noise)
        links, power, faded = [], 0.0, []
        for k, (sender, fading, usual) in enumerate(zip(self._senders, fadings, self._levels, strict=True)):
            sent, radio, level = frames[k], self._radios[sender], usual * (math.sqrt(aims[k].power) if aims else 1)
            if not self._ideal:
                sent = sent.copy()
                Chain(radio, noise).send(sent, rate, 1.0)
                if abs(alignment.oscillators[k]) < 0.5:
                    leak = complex(usual * self._leak_gain * amplitude(radio.lo_leakage_dbc))
                    add_carrier(total, alignment.oscillators[k], leak)
            delays, step = alignment.arrivals[k] + fading.delays_samples, alignment.steps[k]
            envelopes = fading.envelopes((-ago, count / rate - ago), count) if fading.moving else None
            middle = round(delays[0]) + waveform.length // 2
            gains = math.sqrt(scale) * fading.draw() if envelopes is None else envelopes[:, middle]
            if ago and envelopes is None:
                gains = fading.draw()
            faded += (np.abs(gains) ** 2 / fading.powers).tolist()
            if aims and not aims[k].power:
                continue
            links.append(TrueLink(k + 1, alignment.cfos[k], delays, level * gains.astype(complex)))
            heard = np.zeros(count, np.complex64)
            if abs(alignment.cfos[k]) < 0.5:
                for ray, delay in enumerate(delays):
                    first = waveform.margin + waveform.length / 2 - step * (delay + waveform.length / 2)
                    gain, envelope = (level * gains[ray], None) if envelopes is None else (level, envelopes[ray])
                    add_ray(heard, sent, first, step, alignment.cfos[k], gain, envelope)
            power += _add_heard(total, heard, sent)
        if self._world.air.tones or self._world.air.bursts:
            interference = Interference(
                self._world.air, self._plan, self._world.seed, f"interference/{trial}{self._suffix}"
            )
            if not self._suffix:
                interference.frame_starts(min(alignment.arrivals) / rate)
            interference.add_to(total, Ear(self._receiver, (0.0, count / rate), (0.0, 0.0), self._signal_power, noise))
        noise_power = self._thermal_noise + self._adc_noise
        snr_db = decibels(power * waveform.symbol_energy / noise_power)
        samples = total if self._ideal else self._convert(total, noise)
        return Reception(
            samples, links, noise_power, min(alignment.arrivals), snr_db, decibels(sum(faded) / len(faded))
        )

    def strengths(self, trial: Trial) -> list[float]:
        """The power with which each sender's frame of this trial would arrive."""
        middle = (_QUIET_SAMPLES + self.waveform.length / 2) / self._world.radio.sample_rate
        gains = [own.envelopes((middle, middle), 1) if own.moving else own.draw() for own in self._fadings(trial)]
        return [float(np.sum(np.abs(level * own) ** 2)) for level, own in zip(self._levels, gains, strict=True)]

    def _generator(self, kind: str, trial: Trial) -> np.random.Generator:
        return generator_for(self._world.seed, f"{kind}/{trial}{self._suffix}")

    def _fadings(self, trial: Trial) -> list[Fading | Cascade]:
        fades = self._generator("fades", trial)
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
        digitise(total, 0.0 if self._world.radio.offset_tuning else amplitude(radio.dc_dbc) * math.sqrt(USUAL_LEVEL))
        return total


@in_place
def _add_heard(total: Samples, heard: Samples, sent: Samples) -> float:
    """Returns the link's power gain."""
    add_scaled(total, heard, 1.0)
    return dot(heard, 0, heard).real / (dot(sent, 0, sent).real + 1e-30)
