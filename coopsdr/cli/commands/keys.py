from pathlib import Path
from typing import Annotated

from typer import Argument


def command(folder: Annotated[Path, Argument(metavar="DIR", help="A new folder for the keys.")]) -> None:
    """Make the CURVE keys that nodes on other hosts need."""
    from coopsdr.nodes.sockets import Keys

    Keys.create(folder)
    print(f"Wrote keys to {folder}. Copy coordinator.key and node.key_secret to a folder on each other host.")
