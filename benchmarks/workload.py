"""Simulated recordings for the speed benchmarks, and the timing of receivers on them."""

import time

import numpy as np

from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.config import load_experiment
from tests.hop import draw_links, noise_power, superpose

BLOCK = 32768
"""Samples handed to a receiver at a time."""


class Workload:
    """The relays' frames of a config, and the receiver that the config gives them."""

    def __init__(self, config, assignments=()):
        self.experiment = experiment = load_experiment(config, assignments)
        self.waveform = experiment.frame.waveform(experiment.relays)
        self.decoder = Decoder(self.waveform, experiment.receiver)

    def frames(self, count, snr_db, generator, cfo=0.1):
        """Frames back to back, each with its own fades, CFOs within ±``cfo`` and delays within ±0.25 symbol."""
        waveform, relays = self.waveform, self.experiment.relays
        unit, room = waveform.samples_per_symbol, waveform.margin + 64
        samples = complex_normal(generator, count * waveform.length + 2 * room, noise_power(waveform, snr_db))
        for number in range(count):
            cfos = generator.uniform(-cfo, cfo, relays) / unit
            # In OFDM the unit is a whole symbol, and relays line up far better than that.
            arrivals = room + generator.uniform(-0.25, 0.25, relays) * self.experiment.frame.samples_per_symbol
            links = draw_links(self.experiment.air, cfos, arrivals, generator)
            bits = waveform.packet.pack(number, generator.bytes(waveform.packet.payload_bytes))
            frame = superpose(waveform, bits, links, 0.0, waveform.length + 2 * room, generator)
            samples[number * waveform.length :][: len(frame)] += frame
        return samples

    def receive(self, samples):
        """How many frames in ``samples`` do not fail their CRC."""
        stream, good = Stream(self.decoder), 0
        for first in range(0, len(samples), BLOCK):
            good += sum(frame.contents.crc_ok is not False for frame in stream.push(samples[first : first + BLOCK]))
        return good + sum(frame.contents.crc_ok is not False for frame in stream.flush())


def least_seconds(jobs, rounds):
    """Each job's result, and its least CPU time. The jobs take turns, so that a busy spell slows all alike."""
    results, seconds = [job() for job in jobs], np.full(len(jobs), np.inf)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            began = time.process_time()
            job()
            seconds[index] = min(seconds[index], time.process_time() - began)
    return results, seconds
