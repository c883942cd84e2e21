"""What became of each frame: a cell for each of a stretch of them, and a bar for each part of the whole run."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coopsdr.testbed.watch.frame_log import GROUP_FRAMES, STRETCH_FRAMES, Entry, Index

ROW_FRAMES = 100
FATES = ("intact", "damaged", "missed", "slipped")

_MOST_BARS = 100

Ranges = Sequence[tuple[int, int]]


class Cell(NamedTuple):
    number: int
    fate: str
    offset: int | None
    """Of its line in the log."""
    sample: int | None
    """Where it starts. If it was not found, where it would by the frames around it."""


def newest_stretch(total: int) -> int:
    """Its first attempt. It moves by whole rows, so that a cell keeps its column."""
    return max(-(-total // ROW_FRAMES) * ROW_FRAMES - STRETCH_FRAMES, 0)


def cells_of(entries: Iterable[Entry[Any]], numbers: range, slipped: Ranges, period: int | None) -> list[Cell]:
    """As in the summary, a frame that slipped counts as that whether or not it arrived."""
    found: dict[int, Entry[Any]] = {}
    for entry in entries:
        if entry.line.intact or entry.number not in found:
            found[entry.number] = entry
    touched = {n for begin, end in slipped for n in range(max(begin, numbers.start), min(end, numbers.stop))}
    cells, anchor = [], next(iter(found.values()), None)
    for number in numbers:
        if own := found.get(number):
            anchor = own
            cell = Cell(number, "intact" if own.line.intact else "damaged", own.offset, own.line.start_sample)
        else:
            sample = anchor.line.start_sample + (number - anchor.number) * period if anchor and period else None
            cell = Cell(number, "missed", None, sample)
        cells.append(cell._replace(fate="slipped") if number in touched else cell)
    return cells


def edges_of(first: int, end: int, most: int) -> NDArray[np.int64]:
    """Cuts these attempts into at most about ``most`` parts of whole groups."""
    step = GROUP_FRAMES * max(-(-(end - first) // (most * GROUP_FRAMES)), 1)
    return np.append(np.arange(first - first % step, end, step), end)


def bars_of(index: Index, total: int) -> list[tuple[int, int, float | None]]:
    """Each part's first attempt, its size, and the share of it that was not intact, or None until that is read."""
    edges = edges_of(0, total, _MOST_BARS)
    return [
        (first, size, max(1 - intact / size, 0) if index.complete or first + size <= index.reached else None)
        for first, size, intact in zip(
            edges.tolist(), np.diff(edges).tolist(), index.intact("frame", edges).tolist(), strict=False
        )
    ]
