"""Tables that fit the terminal: one that is too wide is cut between columns, and never inside a figure."""

import os
import sys
from collections.abc import Mapping, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console, Group
from rich.table import Table

from coopsdr.testbed.results.figures import NOTHING

Columns = Mapping[str, Sequence[str]]
"""The cells under each heading."""

_GAP = 2


def results_console(piped_width: int) -> Console:
    """As wide as the terminal, or as `COLUMNS` says."""
    known = sys.stdout.isatty() or "COLUMNS" in os.environ
    return Console(markup=False, highlight=False, emoji=False, width=None if known else piped_width)


def fitted(width: int, labels: Columns, *groups: Columns) -> Group:
    """Each part repeats the ``labels``. A group stays together if it can, and an empty column is left out."""
    groups = tuple({name: cells for name, cells in group.items() if set(cells) != {NOTHING}} for group in groups)
    if sum(map(_width, (labels, *groups))) > width:
        labels = {name.replace(".", ".\n"): cells for name, cells in labels.items()}
        groups = tuple({name.replace(" (", "\n("): cells for name, cells in group.items()} for group in groups)
    room = width - _width(labels)
    parts: list[dict[str, Sequence[str]]] = [{}]
    for group in filter(None, groups):
        for piece in [group] if _width(group) <= room else [{name: cells} for name, cells in group.items()]:
            if parts[-1] and _width(parts[-1]) + _width(piece) > room:
                parts.append({})
            parts[-1] |= piece
    return Group(*(_table(labels, part) for part in parts))


def _width(columns: Columns) -> int:
    return sum(max(map(cell_len, [*name.split("\n"), *cells])) + _GAP for name, cells in columns.items())


def _table(labels: Columns, figures: Columns) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for name in labels:
        table.add_column(name, overflow="fold")
    for name in figures:
        table.add_column(name, justify="right", no_wrap=True)
    for row in zip(*labels.values(), *figures.values(), strict=True):
        table.add_row(*row)
    return table


def by_column(rows: Sequence[Mapping[str, str]]) -> Columns:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name, NOTHING) for row in rows] for name in names}
