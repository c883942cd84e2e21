"""The live view that `--watch` starts: a process of its own, which the command neither waits for nor hears from.

It outlives the command for as long as a page is open, so that a short run can still be looked at.
"""

import os
import socket
import subprocess
import sys
import threading
import time
import webbrowser
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from coopsdr.testbed.config.plugins import load_plugins, loaded_plugins
from coopsdr.testbed.watch.port import address_of, listen

_FIRST_PAGE_SECONDS = 15
# A browser lets a tab in the background ask only once a minute.
_NEXT_REQUEST_SECONDS = 90


def start_watching(folder: Path, notice: Callable[[str], None]) -> None:
    """The port is opened here, so that the address can be given at once."""
    try:
        with listen() as listener:
            arguments = [folder, listener.fileno(), os.getpid(), *loaded_plugins().sources]
            subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
                start_new_session=True,
            )
            notice(f"Watch it at {address_of(listener)}")
    except OSError as error:
        notice(f"the live view did not start: {error.strerror}. Try: coopsdr watch {folder}")


def _accompany(folder: str, descriptor: str, parent: str, *plugins: str) -> None:
    from coopsdr.testbed.watch.server import open_view, serve

    os.environ["SPT_NOENV"] = "1"
    import_module("setproctitle").setproctitle(f"coopsdr watch {folder}")
    load_plugins([Path(plugin) for plugin in plugins])
    listener, needed = socket.socket(fileno=int(descriptor)), time.monotonic()
    listener.set_inheritable(False)
    view = open_view(Path(folder))
    # Without a display a text browser would be chosen, and it has no terminal here.
    os.environ.pop("TERM", None)
    threading.Thread(target=webbrowser.open, args=[address_of(listener)], daemon=True).start()

    def is_over(asked: float | None) -> bool:
        nonlocal needed
        now = time.monotonic()
        if os.getppid() == int(parent):
            needed = now
        return now > needed + _FIRST_PAGE_SECONDS and (asked is None or now > asked + _NEXT_REQUEST_SECONDS)

    serve(view, listener, is_over)


if __name__ == "__main__":
    _accompany(*sys.argv[1:])
