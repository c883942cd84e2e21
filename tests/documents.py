"""The manual's Python examples, and the run folder that they read."""

import re
from functools import cache
from pathlib import Path

from tests.cli import coopsdr

ROOT = Path(__file__).parents[1]


def examples(page):
    """Each block, behind enough empty lines for a traceback to give its line in the page."""
    text = page.read_text("utf-8")
    blocks = re.finditer(r"^```(?:python|py)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    return ["\n" * text.count("\n", 0, block.start(1)) + block[1] for block in blocks]


def save_plugin(folder):
    """The detector of docs/detectors.md, as a user would save it."""
    path = folder / "linear.py"
    path.write_text(examples(ROOT / "docs" / "detectors.md")[0], "utf-8")
    return path


def finished_run(tmp_path_factory):
    """One real run for all tests that only read it. It carries a file, and uses that detector."""
    return _run_in(tmp_path_factory.getbasetemp())


@cache
def _run_in(place):
    file = place / "<img src=x onerror=alert(1)>&.bin"
    file.write_bytes(bytes(range(248)) * 20)
    settings = {"receiver.detector": "linear-mmse", "air.snr_db": 24}
    coopsdr("run", "--plugin", save_plugin(place), "--send", file, "--out", place / "finished", settings=settings)
    return place / "finished"
