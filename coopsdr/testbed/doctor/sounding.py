"""Streams on all radios at once, as a run does, while each sends probes at random times. Decoding comes afterwards."""

import math
import time
from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Samples
from coopsdr._support.errors import RunError
from coopsdr.air.budget import USUAL_LEVEL
from coopsdr.nodes.names import AIR, DESTINATION, node_names
from coopsdr.nodes.outbox import Outbox
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.probes import Probe, ProbeListener, Purpose
from coopsdr.nodes.radios.base import FULL_SCALE, Duties, Radio
from coopsdr.receiver.decoder import decibels
from coopsdr.waveform.base import TRANSMIT_RMS
from coopsdr.waveform.keystream import random_uniform

PROBES = 32
SPECTRUM_SAMPLES = 32768

_STREAM_SECONDS = 2.0
# Radios start at different times, so probes begin and end well inside what each one keeps.
_QUIET_BLOCKS = 8
_SLOTS_PER_PROBE = 8
_EXCERPT_SAMPLES = 2**18
_GATE_SAMPLES, _GATE_OVER_MEDIAN = 64, 3
"""Noise alone takes so many samples' mean power to three times its median less than once in 10²⁰."""


class Arrival(NamedTuple):
    """One probe as a radio heard it."""

    snr: float
    power: float
    """Against the ADC's full scale."""
    cfo: float
    offset: float
    """Where it lies in the receive stream, less where it lay in the sender's transmit stream."""
    clipped: bool


@dataclass
class Sounding:
    """What one radio did."""

    trouble: str | None = None
    lost_blocks: int = 0
    blocks: int = 0
    sample_rate: float = 0.0
    """By this host's clock."""
    clipped_share: float = 0.0
    noise_power: float = 0.0
    """Against the ADC's full scale."""
    arrivals: dict[str, list[Arrival]] = field(default_factory=lambda: defaultdict(list))
    """By sender."""
    excerpt: Samples | None = None
    """A short piece of what it heard, from the middle of the probes."""
    spectrum: Floats = field(default_factory=lambda: np.zeros(SPECTRUM_SAMPLES))
    """Of what it heard between the probes."""
    further: list["Sounding"] = field(default_factory=list)
    """What each antenna after the first heard."""
    about: Mapping[str, Any] = field(default_factory=dict)
    """The radio's description."""


def duties_of(plan: Plan, node: str) -> Duties:
    """A Soapy destination may have no transmitter, or no timestamps for it."""
    if node != DESTINATION:
        return Duties()
    return Duties(transmit=not plan.settings.radio.is_soapy(node), antennas=plan.antennas)


def spectrum_of(blocks: Samples) -> Floats:
    """Of (block, ``SPECTRUM_SAMPLES``). The bins add up to the power."""
    window = np.hanning(SPECTRUM_SAMPLES)
    return np.mean(np.abs(np.fft.fft(blocks * window)) ** 2, axis=0) / (SPECTRUM_SAMPLES * np.sum(window**2))


def sound(plan: Plan, radios: Mapping[str, Radio]) -> dict[str, Sounding]:
    """Closes the radios."""
    schedule, one_antenna = _Schedule(plan), Plan(plan.settings.model_copy(update={"antennas": 1}))
    one_antenna.warm_up(one_antenna.probe)
    with ThreadPoolExecutor(len(radios)) as pool, ExitStack() as stack:
        for radio in radios.values():
            stack.enter_context(closing(radio))
        jobs = {node: pool.submit(_stream, plan, radio, schedule, node) for node, radio in radios.items()}
        results = {node: job.result() for node, job in jobs.items()}
    for node, (sounding, kept) in results.items():
        if kept:
            samples, sounding.about = np.concatenate(kept, axis=-1), radios[node].description
            middle = max(samples.shape[-1] - _EXCERPT_SAMPLES, 0) // 2
            sounding.excerpt = samples[..., middle : middle + _EXCERPT_SAMPLES].copy()
            sounding.further = [Sounding(about=sounding.about) for _ in np.atleast_2d(samples)[1:]]
            for row, own in zip(np.atleast_2d(samples), (sounding, *sounding.further), strict=True):
                _decode(one_antenna, row, schedule, own)
    return {node: sounding for node, (sounding, _) in results.items()}


class _Schedule:
    def __init__(self, plan: Plan) -> None:
        self.nodes = [AIR, DESTINATION] if plan.settings.radio.is_bridged else node_names(plan.settings.relays)
        quiet = (_QUIET_BLOCKS + plan.settings.radio.buffers) * plan.block
        window = _SLOTS_PER_PROBE * plan.probe_slot * len(self.nodes)
        self.positions: dict[Probe, int] = {
            Probe(Purpose.MARKER, sender, number): quiet + round(window * number + (window - plan.probe_slot) * place)
            for sender in range(len(self.nodes))
            for number, place in enumerate(random_uniform(f"sounding/{sender}", PROBES))
        }
        self.blocks = math.ceil((2 * quiet + PROBES * window) / plan.block)


def _stream(plan: Plan, radio: Radio, schedule: _Schedule, node: str) -> tuple[Sounding, list[Samples]]:
    settings, sounding, kept, transmits = plan.settings.radio, Sounding(), [], duties_of(plan, node).transmit
    outbox = Outbox(plan.block, headroom_db=decibels(TRANSMIT_RMS**2 / USUAL_LEVEL) if node == AIR else 0)
    for probe, position in schedule.positions.items():
        if schedule.nodes[probe.sender] == node:
            outbox.place(probe.samples(plan), position - plan.probe.margin)
    sounding.blocks = max(schedule.blocks, math.ceil(_STREAM_SECONDS * settings.sample_rate / plan.block))
    times = []
    with closing(radio):
        try:
            for _ in range(settings.buffers if transmits else 0):
                radio.write(outbox.next_block())
            for number in range(sounding.blocks):
                block = radio.read()
                times.append(time.monotonic())
                if transmits:
                    radio.write(outbox.next_block())
                sounding.lost_blocks += block.lost
                kept += [block.samples] if number < schedule.blocks else []
        except RunError as error:
            return Sounding(trouble=str(error)), []
    sounding.sample_rate = (len(times) - 1) * plan.block / (times[-1] - times[0])
    return sounding, kept


def _between_probes(samples: Samples) -> Floats:
    """The spectrum with the probes gated out. A steady tone keeps its power."""
    runs = np.resize(samples, max(len(samples) // SPECTRUM_SAMPLES, 1) * SPECTRUM_SAMPLES).reshape(-1, _GATE_SAMPLES)
    powers = np.mean(np.abs(runs) ** 2, axis=1)
    is_quiet = np.convolve(powers > _GATE_OVER_MEDIAN * np.median(powers), np.ones(3), "same") == 0
    return spectrum_of((runs * is_quiet[:, None]).reshape(-1, SPECTRUM_SAMPLES)) / max(is_quiet.mean(), 0.1) ** 2


def _decode(plan: Plan, samples: Samples, schedule: _Schedule, sounding: Sounding) -> None:
    clipped = np.maximum(np.abs(samples.real), np.abs(samples.imag)) >= 1 - 1 / FULL_SCALE
    sounding.spectrum = _between_probes(samples)
    sounding.clipped_share = float(clipped.mean())
    sounding.noise_power = float(np.median(np.abs(samples - samples.mean()) ** 2)) / math.log(2)
    for heard in ProbeListener(plan).push(samples, 0, wanted=True):
        if heard.probe in schedule.positions:
            frame = heard.frame
            sounding.arrivals[schedule.nodes[heard.probe.sender]].append(
                Arrival(
                    snr=10 ** (frame.snr_db / 10),
                    power=frame.links[0].power,
                    cfo=heard.cfo,
                    offset=heard.arrival - schedule.positions[heard.probe],
                    clipped=bool(clipped[frame.start : frame.start + frame.length].any()),
                )
            )
