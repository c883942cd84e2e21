"""The memory of a sweep and of its worker as the frames go by. It takes about two minutes.

    python -m benchmarks.sweep_memory [FRAMES]

Frames are short, so that there are many. All samples are simulated.
"""

import csv
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

SETTINGS = ["relays=1", "frame.payload_bytes=1", "frame.training_sequences=2", "sweep.over.air.snr_db=[10]"]
SETTINGS += ["sweep.parameters=true", "sweep.ideal_radios=true", "sweep.precision=0", "sweep.workers=1"]


def frames_done(folder):
    with suppress(FileNotFoundError), (folder / "results.csv").open(newline="") as file:
        return int(next(csv.DictReader(file))["frames"])
    return 0


def main():
    frames = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-P", "-m", "coopsdr", "sweep", "--out", scratch]
        command += [word for setting in [*SETTINGS, f"sweep.max_frames={frames}"] for word in ("--set", setting)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            sweep, due = psutil.Process(process.pid), frames / 10
            while process.poll() is None and (done := frames_done(Path(scratch))) < frames:
                if done >= due:
                    own, worker = (each.memory_info().rss / 2**20 for each in (sweep, *sweep.children()))
                    print(
                        f"{done:>9,} frames: {own:6.1f} MiB in the sweep, {worker:6.1f} MiB in its worker", flush=True
                    )
                    due += frames / 10
                time.sleep(0.5)


if __name__ == "__main__":
    main()
