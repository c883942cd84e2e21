"""A long run of the default network: is every frame accounted for, is memory flat, and does it keep real time?

    python -m benchmarks.network_endurance [FRAMES] [--set KEY=VALUE]...

The default of 100,000 frames takes about ten minutes and 2 GB of temporary disk space.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import psutil


def watch(run: subprocess.Popen[bytes], log: Path) -> dict[str, list[tuple[int, int]]]:
    """Each process's resident bytes, against the size that the log of frames had reached."""
    memory = defaultdict(list)
    coordinator = psutil.Process(run.pid)
    while run.poll() is None and not log.with_name("summary.json").exists():
        with suppress(psutil.NoSuchProcess, FileNotFoundError):
            for process in (coordinator, *coordinator.children(recursive=True)):
                title = " ".join(process.cmdline()).strip()
                if process is coordinator or title.startswith("coopsdr node"):
                    name = "coordinator" if process is coordinator else title.split()[-1]
                    memory[name].append((log.stat().st_size, process.memory_info().rss))
        time.sleep(0.5)
    return memory


def main() -> None:
    frames, *options = sys.argv[1:] or ["100000"]
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch, "frames.jsonl")
        command = [sys.executable, "-m", "coopsdr", "run", "--out", scratch, "--set", f"frames={frames}", *options]
        with subprocess.Popen(command) as run:
            memory = watch(run, log)
        summary, size = json.loads(Path(scratch, "summary.json").read_text()), log.stat().st_size
    counted = summary["frames_ok"] + summary["frame_errors"] + summary["slipped"]
    print(f"\n{counted:,} of {int(frames):,} frames accounted for, {summary['wrong_data']} accepted with wrong data")
    print(f"{summary['air_seconds'] / summary['wall_seconds']:.2f} × real time")
    for name, samples in sorted(memory.items()):
        early, late = (max(rss for at, rss in samples if at <= share * size) / 1e6 for share in (0.1, 0.99))
        print(f"{name:12} peak {early:4.0f} MB in the first tenth, {late:4.0f} MB in all")


if __name__ == "__main__":
    main()
