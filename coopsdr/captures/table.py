"""Samples as text, a row each: CSV and its relatives, as spreadsheets, instruments and scripts write them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError
from coopsdr._support.text import encoding_of, straighten
from coopsdr.captures.recording import Options, Recording
from coopsdr.captures.table_layout import ADVICE, Layout, find_layout, is_filler, number, split

_BLOCK_CHARACTERS = 2**18
_MOST_LINE_CHARACTERS = 4096


def read_table(path: Path, options: Options) -> Recording:
    layout = find_layout(next(_blocks_of_lines(path), []), options)

    def blocks() -> Iterator[Samples]:
        rows = _rows(path, layout, options)
        return _paired(rows, options) if layout.in_turn else rows

    return Recording(blocks)


def _blocks_of_lines(path: Path) -> Iterator[list[str]]:
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(4))
    with path.open(encoding=encoding, errors="replace") as file:
        while text := file.read(_BLOCK_CHARACTERS):
            lines = straighten(text + file.readline(_MOST_LINE_CHARACTERS)).removesuffix("\n").split("\n")
            if max(map(len, lines)) >= _MOST_LINE_CHARACTERS:
                raise InputError(f"a line is too long for a table with one sample in each row; {ADVICE}")
            yield lines


def _rows(path: Path, layout: Layout, options: Options) -> Iterator[Samples]:
    """Only the last row may be unreadable. Passing over another would move every sample after it."""
    done, unreadable = 0, None
    for lines in _blocks_of_lines(path):
        skipped = max(layout.first_line - done, 0)
        if unreadable or (block := _read_at_once(lines[skipped:], layout)) is None:
            samples = []
            for line_number, line in enumerate(lines[skipped:], done + skipped + 1):
                if is_filler(line):
                    continue
                if unreadable:
                    raise InputError(f"{unreadable} is not a sample like those around it; mend or remove it")
                if (sample := _read_line(line, layout)) is None:
                    unreadable = f"line {line_number} ({line.strip()[:40]!r})"
                else:
                    samples.append(sample)
            with np.errstate(over="ignore"):
                block = np.array(samples, np.complex64)
        done += len(lines)
        yield block
    if unreadable:
        options.warn(f"the last row, {unreadable}, is cut short or is no sample, and is dropped")


def _read_line(line: str, layout: Layout) -> complex | None:
    cells = split(line, layout.delimiter)
    if not max(layout.columns) < len(cells) <= layout.width:
        return None
    first, last = number(cells[layout.columns[0]]), number(cells[layout.columns[-1]])
    if first is None or last is None:
        return None
    return first if len(layout.columns) == 1 else complex(first.real, last.real)


def _read_at_once(lines: list[str], layout: Layout) -> Samples | None:
    """Twenty times as fast as line by line. None unless every line is full of numbers that numpy understands."""
    text, single = "\n".join(lines), len(layout.columns) == 1
    if not text.strip():
        return None
    if single:
        text = text.replace("i", "j")
    if layout.delimiter != ",":
        text = text.replace(",", ".")
    delimiter = None if layout.delimiter == " " else layout.delimiter
    try:
        table = np.loadtxt(text.split("\n"), "c8" if single else "f4", None, delimiter, ndmin=2, quotechar='"')
    except ValueError:
        return None
    if table.shape[1] != layout.width:
        return None
    return np.ascontiguousarray(table[:, layout.columns]).view(np.complex64)[:, 0]


def _paired(blocks: Iterator[Samples], options: Options) -> Iterator[Samples]:
    spare = np.zeros(0, np.float32)
    for block in blocks:
        values = np.concatenate([spare, block.real])
        values, spare = np.split(values, [len(values) // 2 * 2])
        yield values.view(np.complex64)
    if len(spare):
        options.warn("the last sample is cut short, with an I and no Q, and is dropped")
