"""Opens reports in headless Chromium, and fails if one writes to the console or asks the network for anything.

    python -m benchmarks.browser runs/first sweeps/first

Each folder also gets `screenshot.png`. A page that does both wrongs goes first, to prove that they would be seen.
"""

import socket
import sys
import tempfile
from pathlib import Path

from tests.browser import browser


def visit(path: Path) -> tuple[list[dict], list[str]]:
    """The page's console messages, and the addresses that it asked for."""
    with browser(1040, 3300) as page:
        page.visit(path.as_uri())
        page.screenshot(path.with_name("screenshot.png"))
        return page.errors, [url for url in page.requests if not url.startswith(("data:", path.as_uri()))]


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
