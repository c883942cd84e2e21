"""`status.json`: how a run or a sweep stands, rewritten as it works, for whoever follows its folder."""

import json
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from coopsdr.testbed.config.experiment import FORMAT_VERSION
from coopsdr.testbed.results.folders import replace_file
from coopsdr.testbed.results.records import Record

STATUS = "status.json"
REJOINING = "To bring it back"
"""Begins the part of a notice that holds only while the run goes on without a node."""

_EVERY_SECONDS = 0.25


def read_status(folder: Path) -> Record:
    """Empty if there is none, as in the folders of older releases."""
    with suppress(OSError, ValueError):
        if isinstance(status := json.loads((folder / STATUS).read_bytes()), dict):
            return status
    return {}


class StatusFile:
    def __init__(self, folder: Path) -> None:
        self._path = folder / STATUS
        self._due = 0.0

    def offer(self, describe: Callable[[], Record]) -> None:
        """Write what ``describe`` gives, unless the file is fresh."""
        if time.monotonic() >= self._due:
            self.write(describe())

    def write(self, fields: Record) -> None:
        """No result rests on this file, so failing to write it stops nothing."""
        record = fields | {"type": "status", "time": time.time(), "format_version": FORMAT_VERSION}
        with suppress(OSError):
            replace_file(self._path, json.dumps(record))
        self._due = time.monotonic() + _EVERY_SECONDS


@contextmanager
def status_kept_fresh(folder: Path, describe: Callable[[], Record]) -> Iterator[None]:
    """From a thread, for work whose long steps would otherwise look as if it had been killed."""
    file, over = StatusFile(folder), threading.Event()

    def keep_writing() -> None:
        while not over.wait(_EVERY_SECONDS):
            file.write(describe())

    file.write(describe())
    (thread := threading.Thread(target=keep_writing, daemon=True)).start()
    try:
        yield
    finally:
        over.set()
        thread.join()
