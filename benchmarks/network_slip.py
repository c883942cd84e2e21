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
                    frames.append((time.monotonic(), record["sequence"]))
                if len(frames) == FRAMES_BEFORE and not stopped:
                    log = (Path(folder) / "coordinator.log").read_text()
                    relay = int(re.search(r"started relay-1 as process (\d+)", log)[1])
                    os.kill(relay, signal.SIGSTOP)
                    time.sleep(STOP_SECONDS)
                    os.kill(relay, signal.SIGCONT)
                    stopped = time.monotonic()
        meta = json.loads(next(Path(folder).glob("*.sigmf-meta")).read_text())
    print({key: record[key] for key in ("status", "frames_sent", "slipped", "frame_errors", "slips", "timing")})
    # Frames that were in flight may still arrive, so only one that was sent after the slipped ones counts.
    before = frames[FRAMES_BEFORE - 1][1]
    resumed = next(end for _, end in meta["global"]["coopsdr:traffic"]["slipped"] if end > before + 1)
    back = next(seconds for seconds, sequence in frames if sequence >= resumed)
    print(f"both relays heard again {back - stopped:.2f} s after the stop")


if __name__ == "__main__":
    main()
