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
_ERROR_CELL = re.compile(r"#[A-Z/0]+[!?]|#N/A")
_SPACED_SIGN = re.compile(r"\s*([-+])\s*")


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
    headers = [[_words(cell) for cell in cells] for cells in above if len(cells) == len(numeric)]
    cells_of = {column: [row[column] for row in rows.values()] for column, is_so in enumerate(numeric) if is_so}
    _check_grouping([cell for cells in cells_of.values() for cell in cells])
    if (before := min(rows) - 1) in filled and _is_half_a_row(split(lines[before], delimiter), numeric):
        options.warn(f"line {before + 1} ({lines[before].strip()[:40]!r}) is taken as a header, and not as a sample")
    if written_complex := [str(column + 1) for column, cells in cells_of.items() if _has_complex(cells)]:
        return Layout(delimiter, len(numeric), (int(options.choose(written_complex, "column")) - 1,), False, min(rows))
    columns = next(filter(None, map(_headed_columns, headers)), None) or _signal_columns(cells_of, headers)
    if len(columns) == 1 and options.sample_type is None:
        raise real_valued("there is one column of real numbers", "cf32")
    if len(columns) not in (1, 2):
        raise InputError(f"it has {len(numeric)} columns, and no header says which are I and Q; {ADVICE}")
    return Layout(delimiter, len(numeric), columns, len(columns) == 1, min(rows))


def _best_split(lines: dict[int, str]) -> tuple[str, tuple[bool, ...], dict[int, list[str]]]:
    """The delimiter that gives the most numbers, which cells of a row are numbers, and the rows like that."""
    best, most = None, 0.0
    present = [mark for mark in ";\t|, " if 2 * sum(mark in line.strip() for line in lines.values()) >= len(lines)]
    # A comma comes late because it may be the decimal mark. A delimiter that is absent leaves the line whole.
    whole = ["\x1f"] if not present or _has_complex(list(lines.values())) else []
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


def _has_complex(cells: Sequence[str]) -> bool:
    return any(
        cell.lower().rstrip("')\" ").endswith(("i", "j")) and number(cell.strip('"')) is not None for cell in cells
    )


def _words(heading: str) -> set[str]:
    return set(re.findall("[a-z]+", heading.lower().replace("in-phase", "inphase")))


def _headed_columns(header: list[set[str]]) -> tuple[int, ...]:
    """The closest pair, since `i` may also head an index."""
    pairs = itertools.permutations(range(len(header)), 2)
    named = [(i, q) for i, q in pairs if header[i] & _I_HEADINGS and header[q] & _Q_HEADINGS]
    return min(named, key=lambda pair: abs(pair[0] - pair[1]), default=())


def _signal_columns(cells_of: dict[int, list[str]], headers: list[list[set[str]]]) -> tuple[int, ...]:
    """Without those that count the rows or give their times."""

    def is_clock(column: int) -> bool:
        values = [(number(cell) or 0j).real for cell in cells_of[column]]
        is_headed_so = any(header[column] & _CLOCK_HEADINGS for header in headers)
        return (len(cells_of) > 2 or is_headed_so) and all(a < b for a, b in itertools.pairwise(values))

    return tuple(itertools.filterfalse(is_clock, cells_of))
