"""One frame over the relays' hop, in process, with the links' true values at hand."""

import math
from collections.abc import Sequence

import numpy as np

from coopsdr._arrays import Bits, Samples
from coopsdr.receiver.base import TrueLink
from coopsdr.testbed.air.fading import Fading
from coopsdr.testbed.air.propagation import add_ray
from coopsdr.testbed.air.randomness import complex_normal
from coopsdr.testbed.air.settings import Propagation
from coopsdr.waveform.base import Waveform


def draw_links(
    settings: Propagation, cfos: Sequence[float], arrivals: Sequence[float], generator: np.random.Generator
) -> list[TrueLink]:
    """One link per relay, with a mean power of 1 together. CFOs are in cycles per sample and arrivals in samples."""
    links = []
    for relay, (cfo, arrival) in enumerate(zip(cfos, arrivals, strict=True), 1):
        fading = Fading(settings, generator)
        links.append(TrueLink(relay, cfo, arrival + fading.delays_samples, fading.draw() / math.sqrt(len(cfos))))
    return links


def noise_power(waveform: Waveform, snr_db: float) -> float:
    """The variance per sample that gives links of unit power this Es/N0."""
    return waveform.symbol_energy * 10 ** (-snr_db / 10)


def superpose(
    waveform: Waveform, bits: Bits, links: Sequence[TrueLink], noise: float, count: int, generator: np.random.Generator
) -> Samples:
    """``count`` samples of noise with every link's copy of the frame in them."""
    total = complex_normal(generator, count, noise)
    for link in links:
        sent = waveform.modulate(bits, link.relay)
        for delay, gain in zip(link.delays, link.gains, strict=True):
            add_ray(total, sent, waveform.margin - delay, 1.0, link.cfo, gain)
    return total
