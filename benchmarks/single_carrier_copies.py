"""How many sums of two real AD936x recordings `plain` separates, with no bit error and both CFOs within 500 Hz.

    python -m benchmarks.single_carrier_copies FOLDER [SUMS]

FOLDER holds the recordings and their facts.json. Run it from the top of the checkout.
"""

import sys
import time
from pathlib import Path

import numpy as np

from tests.ad936x import Recordings, is_separated, random_sum
from tests.hop import decode, decoder_of, waveform_of


def main(folder, sums="400"):
    recordings, generator = Recordings(Path(folder)), np.random.default_rng(100)
    decoder = decoder_of(waveform_of(**recordings.frame, copies=2))
    trials = [random_sum(recordings, generator) for _ in range(int(sums))]
    decode(decoder, trials[0][0])
    began = time.process_time()
    separated = sum(is_separated(recordings, decode(decoder, samples), cfos) for samples, cfos in trials)
    print(f"{separated} of {sums} separated, {1e3 * (time.process_time() - began) / len(trials):.0f} ms of CPU each")


if __name__ == "__main__":
    main(*sys.argv[1:])
