"""The `coopsdr` command. Each module of ``commands`` adds the subcommand that it is named after."""

import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from coopsdr import __version__
from coopsdr._support.errors import NOT_ON_WINDOWS, InputError, RunError
from coopsdr._support.process import tune_this_process
from coopsdr.cli import commands

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

for _module in pkgutil.iter_modules(commands.__path__):
    app.command(_module.name.replace("_", "-"))(import_module(f"{commands.__name__}.{_module.name}").command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"coopsdr {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """A testbed for cooperative relaying on Plutos, USRPs, other SDRs or simulated radios. Start with `coopsdr run`."""


def main() -> None:
    try:
        if sys.platform == "win32":
            raise RunError(NOT_ON_WINDOWS)
        tune_this_process()
        app(prog_name="coopsdr")
    except (InputError, RunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
