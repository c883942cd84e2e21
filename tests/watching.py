"""A `coopsdr watch` in the background, and a run for it to show."""

import re
import subprocess
from contextlib import contextmanager
from functools import cache
from html import unescape

from coopsdr.testbed.watch.server import open_view
from coopsdr.testbed.watch.strip import Cell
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
def watching(folder, port=0):
    """Its address and its process, which must have had nothing to complain of."""
    words = command("watch", folder, "--port", port)
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:"), process.stderr.read()
            yield address, process
        finally:
            process.kill()
            errors = process.stderr.read()
            assert "Traceback" not in errors and "Warning" not in errors, errors


def words(html):
    return " ".join(re.sub("<[^>]*>", " ", html).split())


def cells(html):
    found = re.findall(r'data-cell="(\d+),(\w+),(\d*),(-?\d*)"', html)
    return [Cell(int(number), fate, *(int(text) if text else None for text in rest)) for number, fate, *rest in found]


def settled_view(folder):
    """The view once it has read the whole log, and the parts of its page."""
    view = open_view(folder)
    while "unread" in (parts := view.refresh().parts)["strip"] or not view._index.complete:
        pass
    return view, parts


def every_cell(view, total, detector=None):
    """As one gets them by going back from the newest."""
    found = {}
    for first in range(max(-(-total // 100) * 100 - 500, 0), -500, -500):
        found |= {cell.number: cell for cell in cells(view.strip_from(max(first, 0), detector))}
    return [found[number] for number in sorted(found)]


def table_of(html):
    """The rates' table, as the text under each heading of each row."""
    return {
        words(name): {
            heading: unescape(words(cell)) for heading, cell in re.findall(r'<td data-name="(.*?)">(.*?)</td>', row)
        }
        for name, row in re.findall(r'<tr data-kind="\w+"><th>(.*?)</th>(.*?)</tr>', html, re.DOTALL)
    }
