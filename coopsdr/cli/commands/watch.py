from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from coopsdr.cli.commands import Plugins


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run or a sweep, at work or not.")],
    port: Annotated[
        int | None,
        Option(metavar="N", min=0, max=65535, help="On 127.0.0.1. By default 8350, or any if that is taken."),
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Show a run or a sweep live in a browser."""
    import sys

    from coopsdr.testbed.config.plugins import load_plugins
    from coopsdr.testbed.watch.port import address_of, listen
    from coopsdr.testbed.watch.server import open_view, serve

    load_plugins(plugins)
    view = open_view(folder)
    with listen(port) as listener:
        print(address_of(listener), flush=True)
        print("Open that address in a browser. Ctrl-C ends the view, and nothing else.", file=sys.stderr)
        serve(view, listener)
