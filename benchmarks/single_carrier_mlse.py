"""How far `mlse` and `fs-dfe`, with nothing known in advance, are from the matched-filter bound at a PER of 3 %.

    python -m benchmarks.single_carrier_mlse [FRAMES] [KEY=VALUE]...

Two relays of `delay-diversity` in flat Rayleigh fading, in line, with CFOs within ±0.39 and ideal radios, all
simulated. Half the frames are sent at 14 dB for their deep fades and half at 20 dB, and each is weighted by
how likely its fade is at the Es/N0 in question. The bound is computed on the same frames, so the fades' luck cancels.
"""

import sys

import numpy as np

from benchmarks.one_symbol_bound import chance_of_loss
from coopsdr.air.hop import Hop
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.config import load_experiment
from coopsdr.testbed.sweep.bound import bound

SENT_DB = np.array([14, 20])
SNRS_DB = np.arange(16, 26, 0.25)
BOUNDS = ["on the sum of the powers", "on each symbol as it arrived"]
DETECTORS = ["mlse", "fs-dfe"]
CHANNEL = ["sweep.cfo=0.39", "sweep.ideal_radios=true"]


def trials(snr_db, numbers, assignments):
    """Per frame: its Es/N0 after fading, each bound's chance of losing it, and whether each detector did."""
    experiment = load_experiment("delay-diversity", [*CHANNEL, *assignments, f"air.snr_db={snr_db}"])
    hop = Hop(experiment, experiment.sweep)
    packet, decoder = hop.waveform.packet, Decoder(hop.waveform, experiment.receiver, DETECTORS)
    for number in numbers:
        bits = packet.pack(number, np.random.default_rng(number).bytes(packet.payload_bytes))
        heard, stream = hop.send(bits, number), Stream(decoder)
        observation = decoder.front_end.given(heard.samples[None], heard.links)
        if experiment.sweep.parameters == "true":
            frames = decoder.decode(observation, refit=False)
        else:
            frames = stream.push(heard.samples) + stream.flush()
        right = {frame.detector for frame in frames if np.array_equal(frame.bits, bits)}
        least = bound(hop.waveform.constellation, len(bits), np.array([heard.snr_db]))["per"][0]
        lost = [name not in right for name in DETECTORS]
        yield 10 ** ((snr_db + heard.fade_db) / 10), least, chance_of_loss(observation), *lost


def crossings(rows):
    """The Es/N0 at which each bound and each detector fall to 3 %."""

    def density(means_db):
        means = 10 ** (means_db[:, None] / 10)
        return np.exp(-2 * rows[:, 0] / means) / means**2

    rates = density(SNRS_DB) / density(SENT_DB).mean(axis=0) @ rows[:, 1:] / len(rows)
    return np.array([np.interp(-np.log(0.03), -np.log(curve), SNRS_DB) for curve in rates.T])


def main(frames="6000", *assignments):
    halves = np.arange(int(frames)).reshape(2, -1).tolist()
    rows = np.array([row for sent in zip(SENT_DB, halves, strict=True) for row in trials(*sent, assignments)])
    generator = np.random.default_rng(0)
    measured, resampled = crossings(rows), np.array([crossings(generator.choice(rows, len(rows))) for _ in range(400)])
    for reference, kind in enumerate(BOUNDS):
        print(f"{len(rows)} frames; the bound {kind} reaches a PER of 3 % at {measured[reference]:.1f} dB")
        for column, name in enumerate(DETECTORS, len(BOUNDS)):
            low, high = np.quantile(resampled[:, column] - resampled[:, reference], [0.025, 0.975])
            print(f"  {name:8} {measured[column] - measured[reference]:.2f} dB behind (95 %: {low:.2f} to {high:.2f})")


if __name__ == "__main__":
    main(*sys.argv[1:])
