"""`report.html` and its figures, made from what a run, a replay or a sweep left in its folder."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from coopsdr._support.errors import InputError


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Plotting makes a bounded number of objects, and searching them for garbage would take a tenth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def write_report(folder: Path, changes: Mapping[str, Any] | None = None, reset: bool = False) -> Path:
    """Write `report.html` and `figures/` into ``folder``, and return the page's path.

    ``changes`` are to a sweep's ``Drawing``, and are kept for next time. With ``reset`` the earlier ones are forgotten.
    """
    from coopsdr.testbed.report.drawing import Drawing, read_drawing, save_drawing
    from coopsdr.testbed.report.page import write_page
    from coopsdr.testbed.report.run_folder import read_run_folder
    from coopsdr.testbed.report.run_page import run_page
    from coopsdr.testbed.report.style import paper_style
    from coopsdr.testbed.report.sweep_page import sweep_page
    from coopsdr.testbed.results.sweep_table import is_sweep, read_sweep

    with paper_style():
        if not is_sweep(folder):
            run = read_run_folder(folder)
            if changes:
                raise InputError(
                    f"{folder} holds no sweep, and these options are for a sweep's figures; leave them out"
                )
            return write_page(run_page(run), folder)
        drawing = (Drawing() if reset else read_drawing(folder)).changed(changes or {})
        page = sweep_page(read_sweep(folder), drawing)
        if changes or reset:
            save_drawing(folder, drawing)
        return write_page(page, folder)
