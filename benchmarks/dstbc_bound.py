"""The DSTBC estimator's mean squared errors over the Cramér-Rao bound, on simulated frames.

    python -m benchmarks.dstbc_bound [--frames 500]

Run it from the repository's root. Frames on a wrong peak of the likelihood are counted, and left out of the means.
"""

import argparse
from itertools import product

import numpy as np

from tests.hop import decoder_of, waveform_of
from tests.receiver.dstbc.accuracy import WRONG_PEAK, errors_over_bound


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--frames", type=int, default=500, help="for each row")
    frames = parser.parse_args().frames
    print("| Training | Relays | Es/N0 | Gain, dB | Delay, dB | CFO, dB | Wrong peaks |\n" + "|---" * 7 + "|")
    for training, relays, snr_db in product(("spread", "front"), (2, 4), (10, 20, 30)):
        decoder = decoder_of(waveform_of(relays, scheme="dstbc", training=training))
        generator = np.random.default_rng([relays, snr_db])
        ratios = np.array([errors_over_bound(decoder, generator, snr_db) for _ in range(frames)])
        right = ratios[ratios.max(axis=(1, 2)) < WRONG_PEAK]
        excess = " | ".join(f"{decibels:+.2f}" for decibels in 10 * np.log10(right.mean(axis=(0, 1))))
        print(f"| `{training}` | {relays} | {snr_db} | {excess} | {frames - len(right)} |", flush=True)


if __name__ == "__main__":
    main()
