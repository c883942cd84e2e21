"""Counts the `plain` frames that are found in other signals, and the real ones that are found in noise.

    python -m benchmarks.plain_false_frames [--samples 1e7] [FRAME ...]

All samples are simulated.
"""

import argparse

import numpy as np

from tests.hop import decode, decoder_of, waveform_of
from tests.other_signals import FRAMES, KINDS, other_signal, share_found

_PIECE = 500_000
_SNRS_DB = (0, 3, 6, 9, 12)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("frames", nargs="*", metavar="FRAME", help=", ".join(FRAMES))
    parser.add_argument("--samples", type=float, default=1e6, help="of each kind of signal")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    headings = [*KINDS, *(f"Found at {snr_db} dB" for snr_db in _SNRS_DB)]
    print(f"| Frame | {' | '.join(headings)} |\n|{'---|' * (1 + len(headings))}")
    for name in options.frames or FRAMES:
        waveform, generator = waveform_of(scheme="plain", **FRAMES[name]), np.random.default_rng(options.seed)
        decoder, pieces = decoder_of(waveform), range(max(round(options.samples / _PIECE), 1))
        cells = [
            sum(
                len(decode(decoder, other_signal(kind, _PIECE, waveform.samples_per_symbol, generator))) for _ in pieces
            )
            for kind in KINDS
        ]
        cells += [f"{share_found(decoder, snr_db, 100, generator):.0%}" for snr_db in _SNRS_DB]
        print(f"| {name} | {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
