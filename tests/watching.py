"""A `coopsdr watch` in the background, and a run for it to show."""

import subprocess
from contextlib import contextmanager
from functools import cache

from tests.cli import command, coopsdr

POOR = {"frames": 120, "air.snr_db": 13}


def poor_run(tmp_path_factory):
    """One run with intact, damaged and missed frames, for all tests that only read it."""
    return _run_in(tmp_path_factory.getbasetemp())


@cache
def _run_in(place):
    coopsdr("run", "--no-report", "--out", place / "poor", settings=POOR)
    return place / "poor"


@contextmanager
def watching(folder):
    """Its address and its process, which must have had nothing to complain of."""
    words = command("watch", folder, "--port", 0)
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:"), process.stderr.read()
            yield address, process
        finally:
            process.kill()
            errors = process.stderr.read()
            assert "Traceback" not in errors and "Warning" not in errors, errors
