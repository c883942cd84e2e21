"""Stalls a relay while virtual radios are paced by the clock, and times its way back into line.

python -m benchmarks.network_slip [--ms 300] [--decoder] [--slow 1] [KEY=VALUE]...

By default the relay's whole process stops. With --decoder its radio's threads go on, so nothing overflows, and on
`air.firmware=0.32` no flag is raised at all. `radio.backend=virtual-soapy` tries radios with timestamps.

It needs a machine that keeps up with the clock. On one that does not, --slow makes the air's clock and the stall that
many times slower, and times are given by that clock. The links do not fade, so any frame error is the slip's doing.
"""

import argparse
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SETTINGS = ["radio.backend=virtual-pluto", "air.pace=clock", "air.snr_db=35", "air.fading=none", "frames=320"]
STALL = """
import signal, time, types, coopsdr
from coopsdr.air.virtual import bench
bench.time = types.SimpleNamespace(monotonic=lambda: time.monotonic() / {slow})
coopsdr.detector("unused")(lambda observation: None)
signal.signal(signal.SIGUSR1, lambda *_: time.sleep({seconds}))
"""
FRAMES_BEFORE = 40


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--ms", type=float, default=300)
    parser.add_argument("--decoder", action="store_true")
    parser.add_argument("--slow", type=float, default=1)
    parser.add_argument("assignments", nargs="*")
    options = parser.parse_args()
    frames, stopped = [], None
    with tempfile.TemporaryDirectory() as scratch:
        folder, plugin = Path(scratch, "run"), Path(scratch, "stall.py")
        plugin.write_text(STALL.format(seconds=options.slow * options.ms / 1e3, slow=options.slow))
        settings = [f"--set={each}" for each in (*SETTINGS, *options.assignments)]
        words = [
            sys.executable,
            "-m",
            "coopsdr",
            "run",
            "--json",
            "--no-report",
            "--out",
            folder,
            "--plugin",
            plugin,
            *settings,
        ]
        with subprocess.Popen(words, stdout=subprocess.PIPE) as run:
            for record in map(json.loads, run.stdout):
                if record["type"] == "frame" and record["crc_ok"] and len(record["links"]) == 2:
                    frames.append((time.monotonic(), record["sequence"]))
                if len(frames) == FRAMES_BEFORE and not stopped:
                    log = (Path(folder) / "coordinator.log").read_text()
                    relay = int(re.search(r"started relay-1 as process (\d+)", log)[1])
                    os.kill(relay, signal.SIGUSR1 if options.decoder else signal.SIGSTOP)
                    time.sleep(options.slow * options.ms / 1e3)
                    os.kill(relay, signal.SIGCONT)
                    stopped = time.monotonic()
        meta = json.loads(next(Path(folder).glob("*.sigmf-meta")).read_text())
    print({key: record[key] for key in ("status", "frames_sent", "slipped", "frame_errors", "slips", "timing")})
    # Frames that were in flight may still arrive, so only one that was sent after the slipped ones counts.
    before = frames[FRAMES_BEFORE - 1][1]
    resumed = next(end for _, end in meta["global"]["coopsdr:traffic"]["slipped"] if end > before + 1)
    back = next(seconds for seconds, sequence in frames if sequence >= resumed)
    print(f"both relays heard again {(back - stopped) / options.slow:.2f} s after the stop")


if __name__ == "__main__":
    main()
