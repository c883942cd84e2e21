"""Bit error rates of the DSTBC detectors with true values, on simulated blocks of 100 symbols in Rayleigh fading.

    python -m benchmarks.dstbc_error_rates [--frames 3000]

Run it from the repository's root. CFOs and delays are within ±0.5, and the columns of a row share their fades.
"""

import argparse
from itertools import product

import numpy as np
from scipy.special import erfc

from tests.hop import decoder_of, trial, waveform_of

COLUMNS = {"none": ["mmse"], "structured": ["mmse", "ep"], "dense": ["mmse", "ep"]}


def rates(relays, snr_db, code, frames):
    """(frames, 1 + detectors): each frame's matched-filter bound, and its error rates."""
    decoder = decoder_of(waveform_of(relays, scheme="dstbc", payload_bytes=17, code=code), *COLUMNS[code])
    rows = []
    for number in range(frames):
        sent = trial(decoder, np.random.default_rng([relays, number]), snr_db, cfo=0.5)
        heard = 10 ** (snr_db / 10) * sum(abs(link.gains[0]) ** 2 for link in sent.links)
        rows.append([erfc(np.sqrt(heard / 2)) / 2, *(np.mean(frame.bits != sent.bits) for frame in sent.true(decoder))])
    return np.array(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--frames", type=int, default=3000, help="for each row")
    frames = parser.parse_args().frames
    names = [f"`{code}`, `{detector}`" for code, detectors in COLUMNS.items() for detector in detectors]
    print("| Relays | Es/N0 | Matched-filter bound | " + " | ".join(names) + " |\n" + "|---" * (3 + len(names)) + "|")
    for relays, snr_db in product((2, 4), (10, 14)):
        results = [rates(relays, snr_db, code, frames) for code in COLUMNS]
        columns = np.hstack([results[0][:, :1], *(result[:, 1:] for result in results)]).T
        cells = [f"{rate.mean():.1e} ± {200 * rate.std() / np.sqrt(frames) / rate.mean():.0f} %" for rate in columns]
        print(f"| {relays} | {snr_db} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
