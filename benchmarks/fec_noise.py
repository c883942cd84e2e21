"""Frame error rates of the channel codes in noise alone, beside reference figures. BPSK, simulated.

python -m benchmarks.fec_noise [FRAMES]
"""

import sys

from coopsdr.testbed.results.intervals import proportion_interval
from tests.coded import REFERENCES, frame_errors


def main(frames):
    print("| Code | Eb/N0, dB | Frame error rate (95 %) | Reference |\n|---|---|---|---|")
    for name, (code, ebn0_db, reference) in REFERENCES.items():
        errors = frame_errors(code, ebn0_db, frames)
        low, high = proportion_interval(errors, frames)
        print(f"| {name} | {ebn0_db} | {errors / frames:.4f} ({low:.4f} to {high:.4f}) | {reference} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20_000)
