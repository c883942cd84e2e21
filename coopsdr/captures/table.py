"""Samples as text: CSV and its relatives, as spreadsheets, instruments and scripts write them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError
from coopsdr._support.units import parse_hertz
from coopsdr.captures.labels import labelled
from coopsdr.captures.recording import Options, Recording
from coopsdr.captures.sample_types import paired
from coopsdr.captures.table_layout import ADVICE, Layout, find_layout, has_complex, is_filler, number, split
from coopsdr.captures.table_text import MOST_LINE_CHARACTERS, WideTable, text_blocks


def is_table(head: bytes) -> bool:
    """Whether a file with no telling name is text that, after any title, holds only numbers."""
    return len(head) >= 256 and re.fullmatch(rb"[-+.,;()eEij\d\s]*\d[-+.,;()eEij\d\s]{0,40}", head[-128:]) is not None


def read_table(path: Path, options: Options) -> Recording:
    head = next(text_blocks(path), "")
    if (wide := WideTable.of(path, head)) is not None:
        return _read_wide(wide, options)
    lines = next(_blocks_of_lines(path), [])
    layout = find_layout(lines, options)

    def blocks() -> Iterator[Samples]:
        rows = _rows(_blocks_of_lines(path), layout, options)
        return _paired(rows, options) if layout.in_turn else rows

    return labelled(Recording(blocks), _settings(lines[: layout.first_line]))


def _settings(title: list[str]) -> Iterator[tuple[str, float]]:
    """Lines such as `XDelta 5e-7`, `# Sample rate: 2 MHz` and `Ch1_Clock[Hz];2E+006`."""
    for line in title:
        if match := re.fullmatch(r"((?:Ch\d+_)?[^\d]+?)[\s,;:=\"]+(\d[^;\t\"]*?)[\s,;\"]*", line):
            with suppress(ValueError):
                # 1,000 could be one or a thousand.
                yield match[1], parse_hertz(re.sub(r",(?!\d{3}\b)(?=\d)", ".", match[2]))


def _read_wide(table: WideTable, options: Options) -> Recording:
    """Each line is read as if it were a column."""
    count, is_complex = table.count_lines(), has_complex(next(table.cells(range(1)), []))
    chosen = range(count)
    if options.pick is not None:
        line = int(options.choose([str(line + 1) for line in chosen], "row"))
        chosen = chosen[line - 1 : line]

    def values(lines: range) -> Iterator[Samples]:
        return _rows(table.cells(lines), Layout("\x1f", 1, (0,), False, 0), options, "value")

    if len(chosen) == 2 and not is_complex and options.sample_type is None:
        options.warn("its two rows are read as I and Q. If each has I and Q in turn, give --format cf32")
        return Recording(lambda: _side_by_side(values(range(1)), values(range(1, 2)), options))
    if len(chosen) > 1:
        options.warn(f"its {count} rows are read one after another; --pick 1 reads the first alone")
    if not is_complex and options.sample_type is None:
        options.warn("its values are real numbers, and are read as I and Q in turn")
    return Recording(lambda: values(chosen) if is_complex else _paired(values(chosen), options))


def _blocks_of_lines(path: Path) -> Iterator[list[str]]:
    for text in text_blocks(path):
        lines = text.removesuffix("\n").split("\n")
        if max(map(len, lines)) >= MOST_LINE_CHARACTERS:
            raise InputError(f"a line is too long for a table with one sample in each row; {ADVICE}")
        yield lines


def _rows(blocks: Iterator[list[str]], layout: Layout, options: Options, unit: str = "line") -> Iterator[Samples]:
    """Only the last row may be unreadable. Passing over another would move every sample after it."""
    done, unreadable = 0, None
    for lines in blocks:
        skipped = max(layout.first_line - done, 0)
        if unreadable or (block := _read_at_once(lines[skipped:], layout)) is None:
            samples = []
            for line_number, line in enumerate(lines[skipped:], done + skipped + 1):
                if is_filler(line):
                    continue
                if unreadable:
                    raise InputError(f"{unreadable} is not a sample like those around it; mend or remove it")
                if (sample := _read_line(line, layout)) is None:
                    unreadable = f"{unit} {line_number} ({line.strip()[:40]!r})"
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
        if re.search(r"\([^j]*\)", text):  # numpy would drop a spreadsheet's minus sign.
            return None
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


def _side_by_side(real: Iterator[Samples], imaginary: Iterator[Samples], options: Options) -> Iterator[Samples]:
    held = np.zeros(0, np.complex64)
    for block in real:
        while len(held) < len(block) and (more := next(imaginary, None)) is not None:
            held = np.concatenate([held, more])
        yield paired(block.real[: len(held)], held.real[: len(block)])
        if len(held) < len(block):
            options.warn("the row of Q is shorter than the row of I, whose rest is dropped")
            return
        held = held[len(block) :]
    if len(held) or any(map(len, imaginary)):
        options.warn("the row of I is shorter than the row of Q, whose rest is dropped")
