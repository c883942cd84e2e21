"""Opens reports in headless Chromium, and fails if one writes to the console or asks the network for anything.

    python -m benchmarks.browser runs/first sweeps/first

Each folder also gets `screenshot.png`. A page that does both wrongs goes first, to prove that they would be seen.
"""

import json
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

FLAGS = [
    "--headless",
    "--no-sandbox",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # Chromium calls its maker in spite of the flags above. With this no name resolves, and requests are still logged.
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--enable-logging=stderr",
    "--hide-scrollbars",
    "--window-size=1040,3300",
]


def visit(page: Path) -> tuple[list[str], list[str]]:
    """The page's console messages, and the addresses that it asked for."""
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch, "network.json")
        files = [f"--user-data-dir={scratch}", f"--log-net-log={log}", f"--screenshot={page.parent}/screenshot.png"]
        done = subprocess.run(["chromium", *FLAGS, *files, page.as_uri()], capture_output=True, text=True, check=True)
        events = [event.get("params", {}) for event in json.loads(log.read_text())["events"]]
    # A file has no origin, so what it asks for comes from "null". The browser's own requests do not.
    requests = [event["url"] for event in events if event.get("initiator") in ("null", "file://")]
    return [line for line in done.stderr.splitlines() if ":CONSOLE" in line], requests


def check_the_check() -> None:
    with tempfile.TemporaryDirectory() as folder, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        page = Path(folder, "wrong.html")
        page.write_text(f'<script>console.error(1)</script><img src="http://127.0.0.1:{closed.getsockname()[1]}/">')
        if not all(visit(page)):
            sys.exit("this Chromium does not log what the check looks for")


def main(folders: list[str]) -> None:
    check_the_check()
    failed = False
    for folder in folders:
        messages, requests = visit(Path(folder, "report.html").resolve(strict=True))
        print(f"{folder}: {len(messages)} console messages, {len(requests)} requests", *messages, *requests, sep="\n  ")
        failed |= bool(messages or requests)
    sys.exit(failed)


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
