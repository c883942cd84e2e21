"""`report.html` and its figures, made from what a run, a replay or a sweep left in its folder."""

from pathlib import Path

from coopsdr._errors import InputError
from coopsdr.testbed.folders import CONFIG


def write_report(folder: Path) -> Path:
    """Write `report.html` and `figures/` into ``folder``, and return the page's path."""
    from coopsdr.testbed.report.page import write_page
    from coopsdr.testbed.report.run_folder import read_run_folder
    from coopsdr.testbed.report.run_page import run_page
    from coopsdr.testbed.report.style import paper_style

    if not (folder / CONFIG).is_file():
        reason = f"holds no {CONFIG}" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder} {reason}; name the folder that a run, a replay or a sweep wrote")
    with paper_style():
        return write_page(run_page(read_run_folder(folder)), folder)
