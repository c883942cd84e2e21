"""Works out from the head of a text table how its cells are split, where its rows begin and which hold I and Q."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from coopsdr._support.errors import InputError
from coopsdr.captures.recording import Options
from coopsdr.captures.sample_types import real_valued

ADVICE = "save two columns headed I and Q, or one column of complex numbers such as 1+2i"

_ROWS_LOOKED_AT = 500
_I_HEADINGS = {"i", "re", "real", "inphase"}
_Q_HEADINGS = {"q", "im", "imag", "imaginary", "quadrature"}
_CLOCK_HEADINGS = {"t", "time", "index", "n", "sample"}
_POLAR_HEADINGS = {"mag", "magnitude", "abs", "angle", "deg", "rad"}
# A column that rises this often and never falls is no signal.
_LEAST_TICKS = 16
_ERROR_CELL = re.compile(r"#[A-Z/0]+[!?]|#N/A")
_SPACED_SIGN = re.compile(r"\s*([-+])\s*")

_Columns = dict[int, list[str]]
_Header = list[set[str]]
"""The words in each of a line's cells."""


@dataclass(frozen=True)
class Layout:
    delimiter: str
    width: int
    columns: tuple[int, ...]
    """Those of I and Q, or the only one that is read."""
    in_turn: bool
    """Whether that one holds I and Q in turn, and not complex numbers."""
    first_line: int


def split(line: str, delimiter: str) -> list[str]:
    """The cells, without the empty ones at the end."""
    if delimiter == " ":
        line = " ".join(line.split())
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number(cell: str) -> complex | None:
    """A real or complex number, whose decimal mark may be a comma."""
    text = _SPACED_SIGN.sub(r"\1", cell.lower()).replace(",", ".").replace("+-", "-").strip("'()")
    if text.endswith(("i", "j")):
        text = text[:-1].rstrip("* ") + "j"
    elif cell.startswith("(") and cell.endswith(")"):  # To a spreadsheet this is a negative number.
        return None
    try:
        return None if text == "j" else complex(text)
    except ValueError:
        return None


def is_filler(line: str) -> bool:
    """An empty row or a comment, which a spreadsheet's `#DIV/0!` is not."""
    text = line.strip(' \t,;|"\x1a')
    return text[:1] in ("", "#", "%") and not _ERROR_CELL.match(text)


def find_layout(lines: Sequence[str], options: Options) -> Layout:
    """The commonest kind of row holds the samples. What lies above the first such row is a title or a header."""
    filled = dict(
        itertools.islice(((at, line) for at, line in enumerate(lines) if not is_filler(line)), _ROWS_LOOKED_AT)
    )
    delimiter, numeric, rows = _best_split(filled)
    # pandas heads unnamed columns with their numbers.
    if len(rows) > 1 and (cells := list(rows.values()))[0] == ["0", "1"] and not cells[1][0].lstrip("-").isdigit():
        del rows[min(rows)]
    above = (split(line.lstrip("#% "), delimiter) for line in reversed(lines[max(min(rows) - 4, 0) : min(rows)]))
    headings = [[_words(cell) for cell in cells] for cells in above]
    headers = [header for header in headings if len(header) == len(numeric)]
    cells_of = {column: [row[column] for row in rows.values()] for column, is_so in enumerate(numeric) if is_so}
    _check_grouping([cell for cells in cells_of.values() for cell in cells])
    if (before := min(rows) - 1) in filled and _is_half_a_row(split(lines[before], delimiter), numeric):
        options.warn(f"line {before + 1} ({lines[before].strip()[:40]!r}) is taken as a header, and not as a sample")
    if written_complex := [str(column + 1) for column, cells in cells_of.items() if has_complex(cells)]:
        return Layout(delimiter, len(numeric), (int(options.choose(written_complex, "column")) - 1,), False, min(rows))
    columns = _picked_columns(options.pick, cells_of) or _found_columns(cells_of, headings, headers, options)
    if len(columns) == 1 and options.sample_type is None:
        raise real_valued("there is one column of real numbers", "cf32")
    return Layout(delimiter, len(numeric), columns, len(columns) == 1, min(rows))


def _picked_columns(pick: str | None, cells_of: _Columns) -> tuple[int, ...]:
    if pick is None:
        return ()
    names = [str(column + 1) for column in cells_of]
    if len(picked := pick.replace(" ", "").split(",")) > 2 or not set(picked) <= set(names):
        raise InputError(f"--pick: name the columns of I and Q, as in 1,2. Those with numbers are {', '.join(names)}")
    return tuple(int(name) - 1 for name in picked)


def _found_columns(
    cells_of: _Columns, headings: list[_Header], headers: list[_Header], options: Options
) -> tuple[int, ...]:
    """``headings`` are the lines just above the rows, and ``headers`` those with as many cells as a row."""
    pairs = next(filter(None, map(_headed_pairs, headers)), [])
    for pair in pairs[:1] or [pair for header in headings[:1] for pair in _headed_pairs(header)[:1]]:
        for column, part in zip(pair, "IQ", strict=True):
            if column not in cells_of:
                raise InputError(f"its {part} column, number {column + 1}, holds no numbers; save both I and Q")
    if not pairs:
        if any(words & _POLAR_HEADINGS for header in headers[:1] for words in header):
            raise InputError(f"going by its header it holds magnitudes or phases; {ADVICE}, or name them with --pick")
        columns = _signal_columns(cells_of, headers)
        if len(columns) == 1:
            return columns
        pairs = list(zip(columns[::2], columns[1::2], strict=False))
        if not pairs or len(columns) % 2 or (len(pairs) > 1 and all(_may_be_decimals(cells_of[q]) for _, q in pairs)):
            raise InputError(
                f"it has {len(cells_of)} columns of numbers, and no header says which are I and Q; "
                f"name them as in --pick 2,3, or {ADVICE}"
            )
    if len(pairs) > 1:
        options.choose([f"{i + 1},{q + 1}" for i, q in pairs], "columns")
    return pairs[0]


def _may_be_decimals(cells: list[str]) -> bool:
    """Whether these could be what follows a decimal comma, in a table whose cells are also split by commas."""
    return all(re.fullmatch(r"\d+(e[-+]?\d+)?", cell.lower()) for cell in cells)


def _best_split(lines: dict[int, str]) -> tuple[str, tuple[bool, ...], dict[int, list[str]]]:
    """The delimiter that gives the most numbers, which cells of a row are numbers, and the rows like that."""
    best, most = None, 0.0
    present = [mark for mark in ";\t|, " if 2 * sum(mark in line.strip() for line in lines.values()) >= len(lines)]
    # A comma comes late because it may be the decimal mark. A delimiter that is absent leaves the line whole.
    whole = ["\x1f"] if not present or has_complex(list(lines.values())) else []
    for delimiter in [*(mark for mark in present if mark != " "), *whole, *(mark for mark in present if mark == " ")]:
        rows = {at: split(line, delimiter) for at, line in lines.items()}
        kinds = {at: tuple(number(cell) is not None for cell in cells) for at, cells in rows.items()}
        for kind, count in Counter(filter(any, kinds.values())).most_common(1):
            if (score := count * sum(kind) / len(kind)) > most:
                best, most = (delimiter, kind, {at: rows[at] for at in rows if kinds[at] == kind}), score
    if best is None:
        raise InputError(f"it holds no rows of numbers; {ADVICE}")
    return best


def _is_half_a_row(cells: list[str], numeric: tuple[bool, ...]) -> bool:
    """Whether a header could also be a first row with a damaged cell."""
    return len(cells) == len(numeric) and any(number(cell) is not None and cell not in ("0", "1") for cell in cells)


def _check_grouping(cells: list[str]) -> None:
    """Among whole numbers in the hundreds, 1,234 is hardly one and a bit."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    has_hundreds = any(re.fullmatch(r"-?[1-9]\d\d", cell) for cell in cells)
    if marked and has_hundreds and all(re.fullmatch(r"-?[1-9]\d?[.,]\d{3}", cell) for cell in marked):
        raise InputError(f"{marked[0]} seems to have a thousands separator; save the numbers without them")


def has_complex(cells: Sequence[str]) -> bool:
    return any(
        cell.lower().rstrip("')\" ").endswith(("i", "j")) and number(cell.strip('"')) is not None for cell in cells
    )


def _words(heading: str) -> set[str]:
    return set(re.findall("[a-z]+", heading.lower().replace("in-phase", "inphase")))


def _headed_pairs(header: _Header) -> list[tuple[int, int]]:
    """Each Q with its I: the one of the same rank if there are as many, else the closest, as `i` may head an index."""
    i_columns, q_columns = (
        [column for column, words in enumerate(header) if words & own and not words & other]
        for own, other in ((_I_HEADINGS, _Q_HEADINGS), (_Q_HEADINGS, _I_HEADINGS))
    )
    if len(i_columns) == len(q_columns):
        return list(zip(i_columns, q_columns, strict=True))
    return [(min((abs(i - q), i) for i in i_columns)[1], q) for q in q_columns if i_columns]


def _signal_columns(cells_of: _Columns, headers: list[_Header]) -> tuple[int, ...]:
    """Without those that count the rows or give their times."""

    def is_clock(column: int) -> bool:
        values = [(number(cell) or 0j).real for cell in cells_of[column]]
        is_headed_so = any(header[column] & _CLOCK_HEADINGS for header in headers)
        steps = [b - a for a, b in itertools.pairwise(values)]
        if len(steps) < _LEAST_TICKS:
            return (len(cells_of) > 2 or is_headed_so) and all(step > 0 for step in steps)
        # Times that were written with too few digits repeat.
        ticks = sum(step > 0 for step in steps)
        return len(cells_of) > 1 and min(steps) >= 0 and (is_headed_so or ticks >= _LEAST_TICKS)

    return tuple(itertools.filterfalse(is_clock, cells_of))
