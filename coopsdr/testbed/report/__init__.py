"""`report.html` and its figures, made from what a run, a replay or a sweep left in its folder."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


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
def write_report(folder: Path) -> Path:
    """Write `report.html` and `figures/` into ``folder``, and return the page's path."""
    from coopsdr.testbed.report.page import write_page
    from coopsdr.testbed.report.run_folder import read_run_folder
    from coopsdr.testbed.report.run_page import run_page
    from coopsdr.testbed.report.style import paper_style
    from coopsdr.testbed.report.sweep_page import sweep_page
    from coopsdr.testbed.results.sweep_table import is_sweep, read_sweep

    with paper_style():
        page = sweep_page(read_sweep(folder)) if is_sweep(folder) else run_page(read_run_folder(folder))
        return write_page(page, folder)
