"""The text of a table, a block at a time, also where a whole signal stands on one line."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from coopsdr._support.errors import InputError
from coopsdr._support.text import encoding_of, straighten
from coopsdr.captures.table_layout import ADVICE, is_filler, number

MOST_LINE_CHARACTERS = 4096
_BLOCK_CHARACTERS = 2**18
# Lines with more values than this are signals, unless there are even more lines.
_MOST_COLUMNS = 16
_BRACKETS = str.maketrans("", "", '[]"')
_SPACE_BETWEEN_VALUES = r"(?<=[^-+,\s]) +(?![-+] )(?=[^,\s])"


def text_blocks(path: Path) -> Iterator[str]:
    """Each ends with a line, unless that line is too long."""
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(4))
    with path.open(encoding=encoding, errors="replace") as file:
        while text := file.read(_BLOCK_CHARACTERS):
            yield straighten(text + file.readline(MOST_LINE_CHARACTERS))


@dataclass(frozen=True)
class WideTable:
    """Lines that each hold a run of samples, as a row vector or a Python list is written."""

    path: Path
    delimiter: re.Pattern[str]
    title_lines: int

    @classmethod
    def of(cls, path: Path, head: str) -> "WideTable | None":
        """None if the file that begins with ``head`` is not of this kind."""
        lines = head.translate(_BRACKETS).split("\n")
        for index, line in enumerate(lines):
            if len(line) <= 2 * _MOST_COLUMNS or is_filler(line[:MOST_LINE_CHARACTERS]):
                continue
            start = line[:MOST_LINE_CHARACTERS].strip()
            marks = (mark for mark in (";", "\t", _SPACE_BETWEEN_VALUES) if len(re.findall(mark, start)) > 2)
            delimiter = re.compile(next(marks, ","))
            numbers = sum(number(cell.strip()) is not None for cell in delimiter.split(start))
            if numbers > _MOST_COLUMNS:
                is_wide = len(line) >= MOST_LINE_CHARACTERS or len(lines) - index < numbers
                return cls(path, delimiter, index) if is_wide else None
            if index > 100:
                break
        return None

    def count_lines(self) -> int:
        return 1 + max((line for line, _ in self._pieces()), default=0)

    def cells(self, lines: range) -> Iterator[list[str]]:
        """Of these lines, which count from the first that holds samples."""
        for line, text in self._pieces():
            if line >= lines.stop:
                return
            if line in lines:
                # An empty cell must not pass for an empty row, or every later sample would move.
                yield [cell.strip() or "an empty cell" for cell in self.delimiter.split(text)]

    def _pieces(self) -> Iterator[tuple[int, str]]:
        """Runs of whole cells, each with the number of its line."""
        line, title, spare, is_open = -1, self.title_lines, "", False
        for block in itertools.chain(text_blocks(self.path), "\n"):
            *whole, spare = (spare + block.translate(_BRACKETS)).split("\n")
            pieces = [(text.strip().rstrip(",; \t"), True) for text in whole]
            if len(spare) > MOST_LINE_CHARACTERS:
                # The cut is made well before the end, where a delimiter cannot be mistaken for the line's last.
                if (cut := self.delimiter.search(spare, len(spare) - MOST_LINE_CHARACTERS // 2)) is None:
                    raise InputError(f"a line is too long to be a number; {ADVICE}")
                pieces.append((spare[: cut.start()].strip(), False))
                spare = spare[cut.end() :]
            for text, ends_line in pieces:
                if title:
                    title -= ends_line
                elif text and (is_open or (re.search(r"\d", text) and not is_filler(text))):
                    line += not is_open
                    yield line, text
                is_open = not ends_line
