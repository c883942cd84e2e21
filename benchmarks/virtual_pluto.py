"""Compares runs through the `pluto` back end, on virtual Plutos in lockstep, with runs on `sim`.

python -m benchmarks.virtual_pluto [--frames N] [CONFIG]...
"""

import argparse
import json
import subprocess
import sys
import tempfile

CASES = ((35, "virtual-pluto"), (20, "virtual-pluto"), (20, "sim"))


def run(config, snr_db, backend, frames):
    settings = [f"--set={each}" for each in (f"air.snr_db={snr_db}", f"radio.backend={backend}", f"frames={frames}")]
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "coopsdr", "run", config, "--json", "--out", folder, *settings]
        return json.loads(subprocess.run(words, stdout=subprocess.PIPE, check=True).stdout.splitlines()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("configs", nargs="*", default=["delay-diversity", "space-frequency", "dstbc"])
    parser.add_argument("--frames", type=int, default=500)
    options = parser.parse_args()
    for config in options.configs:
        for snr_db, backend in CASES:
            summary = run(config, snr_db, backend, options.frames)
            low, high = summary["per_interval"]
            print(
                f"{config:<16} {snr_db} dB {backend:<14} {summary['frames_ok']} of {summary['frames_sent']} ok, "
                f"{summary['slipped']} slipped, PER {summary['per']:.3f} ({low:.3f}–{high:.3f})",
                flush=True,
            )


if __name__ == "__main__":
    main()
