"""Frame error rates with fading that the relays emulate on virtual Plutos, beside those in the simulated air's own.

python -m benchmarks.emulation [FRAMES] [KEY=VALUE]...
"""

import json
import subprocess
import sys
import tempfile

SNRS_DB = {1: 20, 2: 18, 4: 16}
AIRS = {
    "emulated": ["radio.backend=virtual-pluto", "radio.carrier=2.45e9", "air.fading=none", "emulate.fading=rayleigh"],
    "simulated": ["radio.carrier=2.45e9"],
}


def summary_of(assignments):
    with tempfile.TemporaryDirectory() as folder:
        words = ["run", "--json", "--no-report", "--out", folder, *(f"--set={each}" for each in assignments)]
        done = subprocess.run([sys.executable, "-m", "coopsdr", *words], capture_output=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def main():
    frames, *assignments = sys.argv[1:] or ["800"]
    for relays, snr_db in SNRS_DB.items():
        for name, air in AIRS.items():
            summary = summary_of([f"frames={frames}", f"relays={relays}", f"air.snr_db={snr_db}", *air, *assignments])
            low, high = summary["per_interval"]
            slips = len(summary["slips"])
            print(
                f"{relays} at {snr_db} dB, {name}: {summary['per']:.3f} ({low:.3f}–{high:.3f}), {slips} slips",
                flush=True,
            )


if __name__ == "__main__":
    main()
