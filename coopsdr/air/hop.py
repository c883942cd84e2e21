"""One frame over the relays' hop, in process, with the links' true values at hand."""

import math
from dataclasses import dataclass

import numpy as np

from coopsdr._support.arrays import Bits, Samples
from coopsdr.air.budget import USUAL_LEVEL, Budget
from coopsdr.air.cascade import Cascade
from coopsdr.air.hardware import Chain, Crystal, amplitude
from coopsdr.air.hop_settings import HopSettings
from coopsdr.air.interference import Ear, Interference
from coopsdr.air.propagation import add_ray
from coopsdr.air.randomness import complex_normal, generator_for
from coopsdr.air.world import World
from coopsdr.nodes.emulation import HEADROOM_DB
from coopsdr.nodes.fading import Fading, Propagation
from coopsdr.nodes.names import DESTINATION, SOURCE, relay_name
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.base import QUANTISATION_NOISE, dequantise, quantise
from coopsdr.nodes.radios.settings import DEFAULT_RX_GAIN_DB, DEFAULT_TX_GAIN_DB
from coopsdr.receiver.base import TrueLink
from coopsdr.receiver.decoder import decibels
from coopsdr.waveform.base import TRANSMIT_RMS
from coopsdr.waveform.mixer import add_shifted

_QUIET_SAMPLES = 384
"""The least noise before and after a frame."""
_START_SPREAD = 64


@dataclass(frozen=True)
class Reception:
    """What the destination hears of one frame, with a full scale of 1, and the truth about it."""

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
    step: float
    """The relays' samples per sample of the destination."""


class Hop:
    """The channel from all relays to the destination that a config describes.

    A trial's draws depend on the seed and on the trial's number alone, and each kind has its own generator. So two
    configs give a trial the same fades, offsets and noise as far as they can, and comparisons are paired.
    """

    def __init__(self, world: World, settings: HopSettings) -> None:
        self._plan = plan = Plan(world)
        self.waveform = plan.relayed
        self.waveform.check_transmits()
        budget, radio = Budget(world.air, plan, world.seed), world.radio
        self._world = world
        self._settings, self._ideal = settings, settings.ideal_radios
        self._relays = [relay_name(number) for number in range(1, world.relays + 1)]
        self._radios = {node: world.air.radio(node) for node in (SOURCE, DESTINATION, *self._relays)}
        self._propagations = [budget.paths[relay, DESTINATION].settings for relay in self._relays]
        self._emulated = world.emulate.of(self._relays[0])
        # A relay that emulates sets a higher gain, which raises its leak. Offset tuning filters leaks and DC out.
        self._leak_gain = amplitude(None if radio.offset_tuning else HEADROOM_DB if self._emulated else 0)
        rx_gain = amplitude(radio.gains_db(DESTINATION)[1] - DEFAULT_RX_GAIN_DB)
        self._levels = [
            TRANSMIT_RMS
            * amplitude(radio.gains_db(relay)[0] - DEFAULT_TX_GAIN_DB)
            * budget.paths[relay, DESTINATION].gain
            * rx_gain
            for relay in self._relays
        ]
        noise, self._adc_noise = budget.noise[DESTINATION], 0 if self._ideal else QUANTISATION_NOISE
        self._thermal_noise = max(noise - self._adc_noise, 0.1 * noise) * rx_gain**2
        self._signal_power = budget.signal[DESTINATION] * rx_gain**2

    def send(self, bits: Bits, trial: int) -> Reception:
        frames = self.waveform.modulate_all(bits)
        # The copies of a `plain` frame are all alike, and need not be as many as the relays.
        return self.carry(frames if len(frames) == len(self._relays) else frames[[0] * len(self._relays)], trial)

    def carry(self, frames: Samples, trial: int) -> Reception:
        """``frames`` is what each relay sends, from the waveform's margin before the start on."""
        offsets, fades, noise, flaws = (
            generator_for(self._world.seed, f"{kind}/{trial}") for kind in ("offsets", "fades", "noise", "flaws")
        )
        waveform, rate = self.waveform, self._world.radio.sample_rate
        alignment = self._align(offsets)
        fadings = [self._fading(settings, fades) for settings in self._propagations]
        latest = max(alignment.arrivals) + max(fading.delays_samples.max() for fading in fadings)
        count = (
            math.ceil(latest)
            + max(frames.shape[1] - waveform.margin, waveform.length + waveform.margin)
            + _QUIET_SAMPLES
        )
        total = complex_normal(noise, count, self._thermal_noise)
        links, power, faded = [], 0.0, []
        for k, (relay, fading, level) in enumerate(zip(self._relays, fadings, self._levels, strict=True)):
            sent, radio = frames[k], self._radios[relay]
            if not self._ideal:
                sent = sent.copy()
                Chain(radio, flaws).send(sent, rate, 1.0)
                if abs(alignment.oscillators[k]) < 0.5:
                    leak = complex(level * self._leak_gain * amplitude(radio.lo_leakage_dbc))
                    add_shifted(total, np.ones_like(total), alignment.oscillators[k], leak)
            delays = alignment.arrivals[k] + fading.delays_samples
            envelopes = fading.envelopes((0.0, count / rate), count) if fading.moving else None
            gains = fading.draw() if envelopes is None else envelopes[:, round(delays[0]) + waveform.length // 2]
            links.append(TrueLink(k + 1, alignment.cfos[k], delays, level * gains.astype(complex)))
            faded += (np.abs(gains) ** 2 / fading.powers).tolist()
            heard = np.zeros(count, np.complex64)
            if abs(alignment.cfos[k]) < 0.5:
                for ray, delay in enumerate(delays):
                    first = waveform.margin + waveform.length / 2 - alignment.step * (delay + waveform.length / 2)
                    gain, envelope = (level * gains[ray], None) if envelopes is None else (level, envelopes[ray])
                    add_ray(heard, sent, first, alignment.step, alignment.cfos[k], gain, envelope)
            power += float(np.vdot(heard, heard).real / (np.vdot(sent, sent).real + 1e-30))
            total += heard
        if self._world.air.tones or self._world.air.bursts:
            interference = Interference(self._world.air, self._plan, self._world.seed, f"interference/{trial}")
            interference.frame_starts(min(alignment.arrivals) / rate)
            interference.add_to(total, Ear(DESTINATION, (0.0, count / rate), (0.0, 0.0), self._signal_power, noise))
        noise_power = self._thermal_noise + self._adc_noise
        snr_db = decibels(power * waveform.symbol_energy / noise_power)
        samples = total if self._ideal else self._convert(total, flaws)
        return Reception(
            samples, links, noise_power, min(alignment.arrivals), snr_db, decibels(sum(faded) / len(faded))
        )

    def _fading(self, settings: Propagation, generator: np.random.Generator) -> Fading | Cascade:
        air = Fading(settings, generator)
        return Cascade(Fading(self._emulated, generator), air) if self._emulated else air

    def _align(self, generator: np.random.Generator) -> _Alignment:
        world, unit = self._world, self.waveform.samples_per_symbol
        settings, relay, numbers = self._settings, world.relay, range(1, world.relays + 1)
        start = _QUIET_SAMPLES + self.waveform.margin + _START_SPREAD * generator.random()
        cfo_draws, delay_draws = generator.random((world.relays, 2)).T.tolist()
        delays = [relay.delay_samples(k) for k in numbers]
        if settings.delay:
            delays = [delays[k - 1] + unit * settings.delay.value(k, delay_draws[k - 1]) for k in numbers]
            start = math.floor(start)
        start -= min(math.floor(min(delays)), 0)
        if settings.cfo:
            carriers = oscillators = [settings.cfo.value(k, cfo_draws[k - 1]) / unit for k in numbers]
            step = 1.0
        else:
            source, destination, *relays = (
                Crystal.drawn(radio, world.air.ppm, generator).error for radio in self._radios.values()
            )
            scale = world.radio.carrier / world.radio.sample_rate / (1 + destination)
            oscillators = [(error - destination) * scale for error in relays]
            carriers = oscillators if relay.carrier == "free" else [(source - destination) * scale] * len(relays)
            # Relays resample what they send to the source's clock.
            step = (1 + source) / (1 + destination)
        cfos = [carriers[k - 1] + relay.offset(k) / unit for k in numbers]
        return _Alignment(oscillators, cfos, [start + delay for delay in delays], step)

    def _convert(self, total: Samples, generator: np.random.Generator) -> Samples:
        radio = self._radios[DESTINATION]
        Chain(radio, generator).hear(total, self._world.radio.sample_rate, 1.0)
        if not self._world.radio.offset_tuning:
            total += np.float32(amplitude(radio.dc_dbc) * math.sqrt(USUAL_LEVEL))
        return dequantise(quantise(total))
