"""How much faster two workers sweep than one, by the wall clock. It takes about two minutes and needs two idle cores.

    python -m benchmarks.sweep_workers [FRAMES_PER_POINT]

It times the whole command, with start-up and the report, and also the time from the first block to the last. All
samples are simulated.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

POINTS = [12, 16, 20, 24]


def sweep(folder, workers, frames):
    """Seconds in all, and seconds of trials."""
    settings = {"over.air.snr_db": POINTS, "max_frames": frames, "precision": 0, "workers": workers}
    command = [sys.executable, "-P", "-m", "coopsdr", "sweep", "--out", str(folder)]
    command += [word for key, value in settings.items() for word in ("--set", f"sweep.{key}={value}")]
    journal, began = folder / "trials.jsonl", time.time()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (journal.exists() and journal.stat().st_size):
            time.sleep(0.05)
        first = time.time()
    if process.returncode:
        sys.exit(process.returncode)
    return time.time() - began, journal.stat().st_mtime - first


def main():
    frames = int(sys.argv[1]) if len(sys.argv) > 1 else 5000
    with tempfile.TemporaryDirectory() as scratch:
        sweep(Path(scratch, "compile"), 0, 25)
        one, two = (sweep(Path(scratch, str(workers)), workers, frames) for workers in (1, 2))
        same = len({Path(scratch, name, "results.csv").read_bytes() for name in "12"}) == 1
    print(f"{frames * len(POINTS):,} frames; results.csv is {'the same' if same else 'NOT THE SAME'}")
    for name, slow, fast in zip(("whole command", "trials alone"), one, two, strict=True):
        print(f"{name}: {slow:.1f} s with one worker, {fast:.1f} s with two: {slow / fast:.2f} times as fast")


if __name__ == "__main__":
    main()
