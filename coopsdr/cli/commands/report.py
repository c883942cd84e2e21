from pathlib import Path
from typing import Annotated

from typer import Argument

from coopsdr.cli.commands import Plugins


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run, a replay or a sweep.")],
    plugins: Plugins = None,
) -> None:
    """Write report.html and its figures for a run or a sweep."""
    from coopsdr.testbed.config.plugins import load_plugins
    from coopsdr.testbed.report import write_report

    load_plugins(plugins)
    print(f"Wrote {write_report(folder)}")
