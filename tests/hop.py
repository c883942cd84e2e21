"""Sends single frames over the relays' hop in process, and decodes them with estimated and with true values."""

from dataclasses import dataclass

import numpy as np

from coopsdr.air.hop import Hop
from coopsdr.air.propagation import add_ray
from coopsdr.air.randomness import complex_normal
from coopsdr.nodes.fading import Fading, Propagation
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.model.observation import TrueLink
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.config import build_experiment


def waveform_of(relays=2, **frame):
    return build_experiment({"relays": relays, "frame": frame}).frame.waveform(relays)


def hop_of(tree, changes=None):
    experiment = build_experiment(tree, changes)
    return Hop(experiment, experiment.sweep)


def decoder_of(waveform, *detectors, **settings):
    return Decoder(waveform, ReceiverSettings(**settings), detectors)


def decode(decoder, samples):
    """Every frame that the streaming receiver finds."""
    stream = Stream(decoder)
    return stream.push(samples) + stream.flush()


def draw_links(settings, cfos, arrivals, generator):
    """One link per relay, with a mean power of 1 together. CFOs are in cycles per sample and arrivals in samples."""
    links = []
    for relay, (cfo, arrival) in enumerate(zip(cfos, arrivals, strict=True), 1):
        fading = Fading(settings, generator)
        links.append(TrueLink(relay, cfo, arrival + fading.delays_samples, fading.draw() / len(cfos) ** 0.5))
    return links


def noise_power(waveform, snr_db):
    """The variance per sample that gives links of unit power this Es/N0."""
    return waveform.symbol_energy * 10 ** (-snr_db / 10)


def superpose(waveform, bits, links, noise, count, generator):
    """``count`` samples of noise with every link's copy of the frame in them."""
    total = complex_normal(generator, count, noise)
    for link in links:
        sent = waveform.modulate(bits, link.relay)
        for delay, gain in zip(link.delays, link.gains, strict=True):
            add_ray(total, sent, waveform.margin - delay, 1.0, link.cfo, gain)
    return total


@dataclass
class Trial:
    bits: np.ndarray
    links: list
    noise: float
    samples: np.ndarray

    def estimated(self, decoder):
        return decode(decoder, self.samples)

    def true(self, decoder):
        return decoder.decode(decoder.front_end.reveal(self.samples, self.links, self.noise), refit=False)

    def is_in(self, frames):
        return any(np.array_equal(frame.bits, self.bits) for frame in frames)


def trial(decoder, generator, snr_db, cfo=0.0, delay=0.5, senders=None, **propagation):
    """CFOs within ±``cfo`` and delays within ±``delay``, in the papers' units. Only ``senders`` send, if given."""
    waveform, front_end = decoder.waveform, decoder.front_end
    unit, start = waveform.samples_per_symbol, front_end.history + 2 * waveform.samples_per_symbol + 100
    cfos = generator.uniform(-cfo, cfo, waveform.relays) / unit
    arrivals = start + generator.uniform(-delay, delay, waveform.relays) * unit
    links = draw_links(Propagation(**propagation), cfos, arrivals, generator)
    links = [link for link in links if senders is None or link.relay in senders]
    bits = waveform.packet.pack(int(generator.integers(1000)), generator.bytes(waveform.packet.payload_bytes))
    noise = noise_power(waveform, snr_db)
    return Trial(bits, links, noise, superpose(waveform, bits, links, noise, start + front_end.lookahead, generator))


def matrix_of(system):
    """H of a banded system, written out."""
    count, height = system.columns.shape
    matrix, symbols = np.zeros((len(system.received), count), complex), np.arange(count)[:, None]
    matrix[symbols * system.step + np.arange(height), symbols] = system.columns
    return matrix


def means_of(result):
    """A detector's estimates, with or without their variances."""
    return result[0] if isinstance(result, tuple) else result
