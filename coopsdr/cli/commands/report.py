import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from coopsdr._support.errors import InputError
from coopsdr.cli.commands import Plugins


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run, a replay or a sweep.")],
    plugins: Plugins = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="A sweep's title.")] = None,
    labels: Annotated[
        list[str] | None,
        Option("--label", metavar="NAME=TEXT", help="Rename a swept key, a curve, or per, ber or ser. May repeat."),
    ] = None,
    x: Annotated[
        str | None, Option("--x", metavar="KEY", help="The swept key along the x axis, or ebn0_sent_db or ebn0_db.")
    ] = None,
    log_x: Annotated[bool | None, Option("--log-x/--linear-x", help="The scale of the x axis.")] = None,
    bounds: Annotated[
        list[str] | None,
        Option("--bound", metavar="CURVE", help="Whose bound to draw, or distinct, all or none."),
    ] = None,
    arrows: Annotated[
        bool | None, Option("--arrows/--no-arrows", help="Draw points with no errors at their upper bounds.")
    ] = None,
    reset: Annotated[bool, Option("--reset", help="Forget the options that this sweep was drawn with.")] = False,
) -> None:
    """Write report.html and its figures for a run or a sweep. A sweep's folder remembers the options."""
    from coopsdr.testbed.config.plugins import load_plugins
    from coopsdr.testbed.report import write_report

    load_plugins(plugins)
    options = {"title": title, "x": x, "log_x": log_x, "bounds": bounds or None, "arrows": arrows}
    changes = options | {"labels": dict(map(_label, labels)) if labels else None}
    print(f"Wrote {write_report(folder, {key: value for key, value in changes.items() if value is not None}, reset)}")


def _label(text: str) -> tuple[str, str]:
    """A legend's own entries hold " = ", so a sign with no spaces round it comes first."""
    if not (sign := re.search(r"(?<! )=|=(?! )", text) or re.search("=", text)):
        raise InputError(f"--label {text}: write NAME=TEXT, such as 'air.snr_db=SNR (dB)'")
    return text[: sign.start()].strip(), text[sign.end() :].strip()
