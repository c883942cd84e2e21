"""Stops a relay for 300 ms while virtual Plutos are paced by the clock, and times its way back into line.

python -m benchmarks.network_slip [KEY=VALUE]...

It needs a machine that keeps up with the clock. The links do not fade, so any frame error is the slip's doing.
"""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SETTINGS = ["radio.backend=virtual-pluto", "air.pace=clock", "air.snr_db=35", "air.fading=none", "frames=400"]
STOP_SECONDS = 0.3
FRAMES_BEFORE = 100


def main():
    frames, stopped = [], None
    with tempfile.TemporaryDirectory() as folder:
        settings = [f"--set={each}" for each in (*SETTINGS, *sys.argv[1:])]
        words = [sys.executable, "-m", "coopsdr", "run", "--json", "--out", folder, *settings]
        with subprocess.Popen(words, stdout=subprocess.PIPE) as run:
            for record in map(json.loads, run.stdout):
                if record["type"] == "frame" and record["crc_ok"] and len(record["links"]) == 2:
                    frames.append((time.monotonic(), record["start_sample"]))
                if len(frames) == FRAMES_BEFORE and not stopped:
                    log = (Path(folder) / "coordinator.log").read_text()
                    relay = int(re.search(r"started relay-1 as process (\d+)", log)[1])
                    os.kill(relay, signal.SIGSTOP)
                    time.sleep(STOP_SECONDS)
                    os.kill(relay, signal.SIGCONT)
                    stopped = time.monotonic()
    summary = record
    print({key: summary[key] for key in ("status", "frames_sent", "slipped", "frame_errors", "slips", "timing")})
    before = frames[FRAMES_BEFORE - 1][1]
    slip = min(each["sample"] for each in summary["slips"] if each["node"] == "relay-1" and each["sample"] > before)
    seconds, sample = next(frame for frame in frames if frame[1] > slip)
    print(f"both relays heard again {seconds - stopped:.2f} s after the stop, {sample - slip} samples after the slip")


if __name__ == "__main__":
    main()
