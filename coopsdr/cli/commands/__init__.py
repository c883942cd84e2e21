"""One module per subcommand, each with a function ``command``, and here the options that they share.

These modules import what does the work only inside ``command``, so that `--help` answers at once.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Config = Annotated[
    str | None,
    Argument(
        metavar="[CONFIG]", help="A YAML file or a shipped config. By default delay-diversity.", show_default=False
    ),
]
Assignments = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a config key. May repeat.")
]
Send = Annotated[Path | None, Option("--send", metavar="FILE", help="Carry this file in place of random payloads.")]
Json = Annotated[bool, Option("--json", help="Print JSON Lines: one per frame, then a summary.")]
Watch = Annotated[bool, Option("--watch", help="Show it live in a browser, as `coopsdr watch` does.")]
KeyFolder = Annotated[Path | None, Option("--keys", metavar="DIR", help="The folder that `coopsdr keys` made.")]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE", help="A Python file that adds a code or a detector. May repeat."),
]
