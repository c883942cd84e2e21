"""Sends single frames over the relays' hop in process, and decodes them with estimated and with true values."""

from dataclasses import dataclass

import numpy as np

from coopsdr.air.hop import Hop
from coopsdr.air.propagation import add_ray
from coopsdr.air.randomness import complex_normal
from coopsdr.nodes.fading import Fading, Propagation
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.links import Links
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.config import build_experiment, load_experiment

ECHO_RAYS = [{}, {"delay_samples": 2}]
PEDESTRIAN_B_RAYS = [
    {"delay_samples": delay, "power_db": power}
    for delay, power in zip((0, 0.2, 0.8, 1.2, 2.3, 3.7), (0, -0.9, -4.9, -8, -7.8, -23.9), strict=True)
]
"""ITU's, at 1 MS/s."""
ECHO, PEDESTRIAN_B = str(ECHO_RAYS), str(PEDESTRIAN_B_RAYS)


@dataclass(frozen=True)
class TrueLink:
    """It adds exp(j2π · cfo · n) · Σ_p gains[p] · frame(n − delays[p]) to sample n. The frame starts at 0."""

    relay: int
    cfo: float
    delays: np.ndarray
    gains: np.ndarray


def links_of(waveform, links, noise):
    taps = max(len(link.delays) for link in links)
    cfos, gains = np.zeros(waveform.relays), np.zeros((1, waveform.relays, taps, 1), complex)
    delays = np.full((waveform.relays, taps), float(links[0].delays[0]))
    for link in links:
        k, count = link.relay - 1, len(link.delays)
        cfos[k], delays[k, :count], gains[0, k, :count, 0] = link.cfo, link.delays, link.gains
    return Links(cfos, delays - waveform.margin, gains, [noise])


def reveal(front_end, samples, links, noise):
    """The observation with true values."""
    return front_end.given(samples[None], links_of(front_end.waveform, links, noise))


def first_estimate(front_end, samples, positions):
    """Of the first frame that has a mark among so many positions after the history."""
    samples = np.pad(samples, (0, front_end.lookahead))[None]
    marks = front_end.search(samples, front_end.history, front_end.history + positions)
    return next(filter(None, (front_end.estimate(samples, mark) for mark in marks)), None)


def waveform_of(relays=2, **frame):
    return build_experiment({"relays": relays, "frame": frame}).frame.waveform(relays)


def hop_of(tree, changes=None):
    experiment = build_experiment(tree, changes)
    return Hop(experiment, experiment.sweep)


def hop_with(*assignments):
    experiment = load_experiment(None, assignments)
    return Hop(experiment, experiment.sweep)


def sent_over(hop, trial):
    """A frame's bits, and its reception."""
    packet = hop.waveform.packet
    bits = packet.pack(trial, np.random.default_rng(trial).bytes(packet.payload_bytes))
    return bits, hop.send(bits, trial)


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
        return decoder.decode(reveal(decoder.front_end, self.samples, self.links, self.noise), refit=False)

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
