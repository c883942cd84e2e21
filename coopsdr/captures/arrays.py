"""Arrays saved by numpy, MATLAB or HDF5, and the samples that they hold."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError
from coopsdr.captures.binary import Span
from coopsdr.captures.recording import BLOCK_SAMPLES, Options, Recording
from coopsdr.captures.sample_types import paired, real_valued, scaled

Values = Callable[[int, int], Iterator[NDArray[Any]]]
"""Reads a count of elements from a first one on, in blocks of ``BLOCK_SAMPLES`` but for the last."""

# No radio is read in smaller buffers, so a shorter axis counts buffers or channels.
_LEAST_BUFFER_SAMPLES = 256
_MOST_REAL_LINES = 16
_MOST_HELD_SAMPLES = 2**22


@dataclass(frozen=True)
class Array:
    shape: tuple[int, ...]
    """In the order of storage, so that the last index varies fastest."""
    values: Values
    is_complex: bool = False
    by_column: bool = False
    """Whether its owner sees the axes in the opposite order, as in MATLAB."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(length for length in self.shape if length != 1)

    @property
    def is_iq(self) -> bool:
        return self.is_complex or (len(self.axes) > 1 and 2 in (self.axes[0], self.axes[-1]))

    @property
    def described(self) -> str:
        """Its shape as its owner sees it."""
        return " × ".join(map(str, self.shape[::-1] if self.by_column else self.shape))

    def with_imaginary(self, imaginary: Values) -> "Array":
        def values(first: int, count: int) -> Iterator[Samples]:
            return map(paired, self.values(first, count), imaginary(first, count))

        return replace(self, values=values, is_complex=True)


def stored_values(span: Span, stored: np.dtype[Any], meant: np.dtype[Any] | None = None) -> Values:
    """``meant`` is the array's own type, if its numbers were stored in a narrower one."""

    def values(first: int, count: int) -> Iterator[NDArray[Any]]:
        part = span.part(first * stored.itemsize, count * stored.itemsize)
        if part.size < count * stored.itemsize:
            raise EOFError("it ends before its last sample")
        for chunk in part.chunks(BLOCK_SAMPLES * stored.itemsize):
            with np.errstate(over="ignore", invalid="ignore"):
                block = np.frombuffer(chunk, stored).astype(meant or stored, copy=False)
            yield block

    return values


def read_array(array: Array, options: Options, name: str = "") -> Recording:
    """Complex numbers, or real ones with an axis for I and Q. `--format` makes a real vector I and Q in turn."""
    if not array.is_complex:
        array, options = _as_complex(array, options, name)
    if len(array.axes) > 1:
        return _read_matrix(array, options, name)
    options.check_no_choice()
    return Recording(lambda: map(_single, array.values(0, array.size)), array.size)


def _as_complex(array: Array, options: Options, name: str) -> tuple[Array, Options]:
    """Also returns the options without a pick that has been used."""
    axes = array.axes
    if len(axes) < 2:
        if options.sample_type is None:
            raise real_valued(f"{name or 'the array'} is one row of real numbers", "cf32")
        return _in_turn(array, (array.size // 2,)), options
    if len(axes) == 2 and 1 < min(axes) <= _MOST_REAL_LINES and (min(axes) > 2 or "," in (options.pick or "")):
        return _two_lines(array, options, name), replace(options, pick=None)
    if axes[-1] == 2:
        return _in_turn(array, axes[:-1]), options
    if axes[0] == 2:
        real, half = replace(array, shape=axes[1:]), array.size // 2
        return real.with_imaginary(lambda first, count: array.values(half + first, count)), options
    raise InputError(f"a real array of {array.described} is no recording; save complex numbers, or N × 2 with I and Q")


def _in_turn(array: Array, shape: tuple[int, ...]) -> Array:
    def values(first: int, count: int) -> Iterator[Samples]:
        return (scaled(block).view(np.complex64) for block in array.values(2 * first, 2 * count))

    return replace(array, shape=shape, values=values, is_complex=True)


@dataclass(frozen=True)
class _Lines:
    """The rows of a matrix, or its columns."""

    array: Array
    as_stored: bool
    """Whether the elements of each lie side by side in the file."""

    @property
    def length(self) -> int:
        return self.array.axes[-1 if self.as_stored else 0]

    @property
    def count(self) -> int:
        return self.array.size // self.length

    @property
    def word(self) -> str:
        return "column" if self.as_stored == self.array.by_column else "row"

    def read(self, lines: range) -> Iterator[NDArray[Any]]:
        """One after another."""
        if self.as_stored:
            yield from self.array.values(lines.start * self.length, len(lines) * self.length)
        elif len(lines) == 1:
            yield from (block[:, 0] for block in self._across(lines))
        else:
            # Each pass over the file gathers as many as fit in memory.
            step = max(_MOST_HELD_SAMPLES // self.length, 1)
            for group in (lines[first : first + step] for first in range(0, len(lines), step)):
                yield from self.read(group) if len(group) == 1 else np.concatenate(list(self._across(group))).T

    def _across(self, lines: Sequence[int]) -> Iterator[NDArray[Any]]:
        spare: list[NDArray[Any]] = []
        for block in self.array.values(0, self.array.size):
            values = np.concatenate([*spare, block])
            whole, *spare = np.split(values, [len(values) - len(values) % self.count])
            yield whole.reshape(-1, self.count)[:, lines]


def _two_lines(array: Array, options: Options, name: str) -> Array:
    """I and Q from among a few rows or columns of real numbers."""
    lines, prefix = _Lines(array, array.axes[1] >= array.axes[0]), f"{name}:" if name else ""
    numbers = [str(line) for line in range(lines.count)]
    picked = options.pick.split(",") if options.pick else numbers[:2]
    if len(picked) != 2 or not set(picked) <= set(numbers) or (options.pick is None and lines.count % 2):
        raise InputError(
            f"{name or 'the array'} is {array.described} real numbers; name the {lines.word}s of I and Q, "
            f"from 0 to {lines.count - 1}, as in --pick {prefix}{lines.count - 2},{lines.count - 1}"
        )
    if options.pick is None:
        options.warn(f"reading {lines.word}s 0 and 1 of {lines.count} as I and Q; --pick {prefix}2,3 chooses others")
    i, q = (range(int(line), int(line) + 1) for line in picked)
    return Array((lines.length,), lambda *_: map(paired, lines.read(i), lines.read(q)), is_complex=True)


def _read_matrix(array: Array, options: Options, name: str) -> Recording:
    """Buffers and channels look alike. Read one after another, either kind gives all of its frames."""
    if array.size == 0:
        return Recording(lambda: iter(()), 0)
    lines = _Lines(array, array.axes[-1] >= min(array.axes[0], _LEAST_BUFFER_SAMPLES))
    other, prefix = replace(lines, as_stored=not lines.as_stored), f"{name}:" if name else ""
    if options.pick == f"{other.word}s":
        lines = other
    chosen = range(lines.count)
    if (options.antennas or 1) > 1 and options.pick in (None, f"{lines.word}s"):
        return _as_antennas(lines, replace(options, pick=None).choose_channels(lines.count, lines.word))
    if options.pick is None:
        options.warn(
            f"{name or 'the array'} is {array.described}, and its {lines.count} {lines.word}s are read one after "
            f"another. If they are channels, --pick {prefix}0 reads the first alone; if time runs the other way, "
            f"give --pick {prefix}{other.word}s"
        )
    elif options.pick != f"{lines.word}s":
        line = int(options.choose([*map(str, chosen), "rows", "columns"], lines.word))
        chosen = chosen[line : line + 1]
    return Recording(lambda: map(_single, lines.read(chosen)), len(chosen) * lines.length)


def _as_antennas(lines: _Lines, chosen: range) -> Recording:
    def blocks() -> Iterator[Samples]:
        each = [lines.read(range(line, line + 1)) for line in chosen]
        return (_single(np.array(rows)) for rows in zip(*each, strict=True))

    return Recording(blocks, lines.length, antennas=len(chosen))


def _single(block: NDArray[Any]) -> Samples:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.ascontiguousarray(block, np.complex64)
