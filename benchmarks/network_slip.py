"""How soon a relay that was stopped for 300 ms is back in line, with the air paced by the clock.

Run it on an idle machine: python benchmarks/network_slip.py [--set KEY=VALUE]...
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

_STALL_SECONDS = 0.3


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        settings = ["air.pace=clock", "air.fading=none", "air.snr_db=30", "frames=1000"]
        options = [word for setting in settings for word in ("--set", setting)] + sys.argv[1:]
        command = [sys.executable, "-m", "coopsdr", "run", "--json", "--out", scratch, *options]
        lines = []
        with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
            for line in run.stdout or ():
                lines.append(json.loads(line))
                if len(lines) == 200:
                    found = re.search(r"relay-1 as process (\d+)", (folder / "coordinator.log").read_text())
                    assert found
                    os.kill(int(found[1]), signal.SIGSTOP)
                    time.sleep(_STALL_SECONDS)
                    os.kill(int(found[1]), signal.SIGCONT)
        rate = json.loads((folder / "destination.sigmf-meta").read_text())["global"]["core:sample_rate"]
    *frames, summary = lines
    print(f"{summary['slipped']} of {summary['frames_sent']} frames slipped, {summary['frame_errors']} errors")
    print(f"timing: {summary['timing']}")
    for slip in summary["slips"]:
        after = [f["start_sample"] for f in frames if len(f["links"]) == 2 and f["start_sample"] > slip["sample"]]
        if after:
            print(
                f"both relays are heard again {(after[0] - slip['sample']) / rate:.2f} s after {slip['node']} slipped"
            )


if __name__ == "__main__":
    main()
