"""What became of each frame: a cell for each of a stretch of them, and a bar for each part of the whole run."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coopsdr.testbed.results.attempts import fate_of
from coopsdr.testbed.results.frame_lines import Entry, Lane
from coopsdr.testbed.results.tally import Tally
from coopsdr.testbed.watch.frame_log import GROUP_FRAMES, STRETCH_FRAMES, Index

ROW_FRAMES = 100

_MOST_BARS = 100

Ranges = Sequence[tuple[int, int]]


class Cell(NamedTuple):
    number: int
    fate: str
    offset: int | None
    """Of its line in the log."""
    sample: int | None
    """Where it starts. If it was not found, where it would by the frames around it."""
    bit_errors: int | None = None


def newest_stretch(total: int) -> int:
    """Its first attempt. It moves by whole rows, so that a cell keeps its column."""
    return max(-(-total // ROW_FRAMES) * ROW_FRAMES - STRETCH_FRAMES, 0)


def cells_of(entries: Iterable[Entry[Any]], numbers: range, slipped: Ranges, period: int | None) -> list[Cell]:
    found: dict[int, Entry[Any]] = {}
    for entry in entries:
        if entry.number not in found or entry.line.errors < found[entry.number].line.errors:
            found[entry.number] = entry
    touched = {n for begin, end in slipped for n in range(max(begin, numbers.start), min(end, numbers.stop))}
    cells, anchor = [], next(iter(found.values()), None)
    for number in numbers:
        if own := found.get(number):
            anchor, errors = own, own.line.errors
            cells.append(Cell(number, fate_of(errors, number in touched), own.offset, own.line.start_sample, errors))
        else:
            sample = anchor.line.start_sample + (number - anchor.number) * period if anchor and period else None
            cells.append(Cell(number, fate_of(None, number in touched), None, sample))
    return cells


def tally_of(cells: Iterable[Cell]) -> Tally:
    tally = Tally()
    for cell in cells:
        tally.count(cell.bit_errors, cell.fate == "slipped")
    return tally


def edges_of(first: int, end: int, most: int) -> NDArray[np.int64]:
    """Cuts these attempts into at most about ``most`` parts of whole groups."""
    step = GROUP_FRAMES * max(-(-(end - first) // (most * GROUP_FRAMES)), 1)
    return np.append(np.arange(first - first % step, end, step), end)


def bars_of(index: Index, lane: Lane, total: int, kept: Sequence[int] | None) -> list[tuple[int, int, float | None]]:
    """Each part's first attempt, its size, and the share of it that was not intact, or None until that is read.

    If only the attempts ``kept`` were decoded, no other was lost.
    """
    edges = edges_of(0, total, _MOST_BARS)
    lost = np.diff(edges if kept is None else np.searchsorted(kept, edges)) - index.intact(lane, edges)
    return [
        (first, size, max(count / size, 0) if index.complete or first + size <= index.reached else None)
        for first, size, count in zip(edges.tolist(), np.diff(edges).tolist(), lost.tolist(), strict=False)
    ]
