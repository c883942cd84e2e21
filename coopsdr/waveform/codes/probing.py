"""Finds the matrices of a user's code by calling it, and says what is wrong with a function that is no code.

One call per symbol would take time in proportion to the square of the frame. So each call carries every P-th symbol.
A second one, with a different phase on each, tells which of them made an output, and a third that it was only one.
What has been found is taken out, and P grows until nothing is left.
"""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse

from coopsdr._support.arrays import Complexes
from coopsdr.waveform.codes.base import Entries
from coopsdr.waveform.codes.sparse import SPARSE, SparseCode

CodeFunction = Callable[[Complexes, int, int], Any]

MOST_ENTRIES = 2**22
"""Symbols × relays × the coded symbols that one symbol reaches on one relay, unless that is ``SPARSE`` or fewer."""

# Against the rms of the outputs. It leaves room for a function that works in single precision.
_TOLERANCE = 1e-5
# A function that works on blocks may need the symbols filled up to a whole one.
_MOST_FILLING = 63


class CodeError(ValueError):
    """The function is not a code that can be used. The text continues "the code …"."""


def probe(function: CodeFunction, relays: int, symbols: int, is_real: bool = False) -> SparseCode:
    """The code, scaled to a mean power of 1 on each relay. With ``is_real`` the symbols have no imaginary part."""
    troubles = []
    for filling in range(_MOST_FILLING + 1):
        try:
            return _probe(_Caller(function, relays, symbols, filling), is_real)
        except _NeedsFilling as trouble:
            troubles.append(trouble)
    raise troubles[0]


class _NeedsFilling(CodeError):
    """A mistake that may be due to the number of symbols."""


class _Caller:
    def __init__(self, function: CodeFunction, relays: int, symbols: int, filling: int) -> None:
        self._function, self._filling = function, filling
        self.relays, self.symbols = relays, symbols
        self.generator = np.random.default_rng(0)

    def __call__(self, relay: int, symbols: Complexes) -> Complexes:
        try:
            with np.errstate(all="ignore"):
                result = self._function(np.append(symbols, np.zeros(self._filling, complex)), relay, self.relays)
        except (Exception, SystemExit) as error:
            raise _NeedsFilling(f"failed for relay {relay} of {self.relays}") from error
        try:
            coded = np.array(result, complex)
        except (TypeError, ValueError):
            coded = np.zeros(())
        if coded.ndim != 1 or not len(coded):
            got = "nothing" if result is None else f"shape {coded.shape}" if coded.ndim else type(result).__name__
            raise CodeError(f"returned {got} for relay {relay}; it must return one row of symbols")
        if not np.isfinite(coded).all():
            raise CodeError(f"returned NaN or infinity for relay {relay}; look for a division by zero")
        if len(coded) > SPARSE * (self.symbols + self._filling + 64):
            raise CodeError(f"returned {len(coded):,} symbols for {self.symbols:,}; the limit is {SPARSE} for each")
        return coded

    def random(self) -> Complexes:
        return self.generator.standard_normal(2 * self.symbols).view(complex) / np.sqrt(2)


def _probe(call: _Caller, is_real: bool) -> SparseCode:
    for relay in range(1, call.relays + 1):
        _check_linear(call, relay)
    matrices = [_find_matrix(call, relay) for relay in range(1, call.relays + 1)]
    length = max(matrix.shape[0] // 2 for matrix in matrices)
    direct = _entries([matrix[: matrix.shape[0] // 2] for matrix in matrices])
    conjugate = _entries([matrix[matrix.shape[0] // 2 :].conj() for matrix in matrices])
    _check_nothing_is_lost(matrices, is_real)
    scale = np.sqrt(call.relays * length / sum(np.vdot(matrix.data, matrix.data).real for matrix in matrices))
    scaled = (part._replace(values=(scale * part.values).astype(np.complex64)) for part in (direct, conjugate))
    return SparseCode(next(scaled), next(scaled), length)


def _check_linear(call: _Caller, relay: int) -> None:
    first, second = call.random(), call.random()
    outputs = [call(relay, symbols) for symbols in (first, second, 3 * first - 0.5 * second, first)]
    alike = len({len(output) for output in outputs}) == 1
    slack = 30 * _TOLERANCE * np.abs(outputs[0]).max()
    if alike and np.abs(outputs[3] - outputs[0]).max() > slack:
        raise CodeError(f"gave relay {relay} two results for the same symbols; seed any random generator inside it")
    if not alike or np.abs(outputs[2] - 3 * outputs[0] + 0.5 * outputs[1]).max() > slack:
        raise CodeError(
            f"is not linear for relay {relay}: it may only weigh, add and conjugate the symbols. "
            "It need not scale them to a power, and must add nothing of its own"
        )


def _find_matrix(call: _Caller, relay: int) -> Any:
    """C above conj(D), as one sparse matrix."""

    def respond(symbols: Complexes) -> Complexes:
        plain, turned = call(relay, symbols), 1j * call(relay, 1j * symbols)
        return np.concatenate([plain - turned, (plain + turned).conj()]) / 2

    size, witness = call.symbols, np.exp(2j * np.pi * call.generator.random(call.symbols))
    expected, tags = respond(witness), np.exp(2j * np.pi * np.arange(size) / size)
    least = _TOLERANCE * np.sqrt(np.mean(np.abs(expected) ** 2))
    reached = np.abs(respond((np.arange(size) == size // 2).astype(complex))) > least
    _check_size(call, reached.reshape(2, -1).sum(axis=1).max())
    matrix = sparse.csr_array((len(expected), size), dtype=complex)
    for stride in _strides(size):
        if np.abs(expected - matrix @ witness).max() <= 30 * least:
            return matrix
        found = []
        for first in range(stride):
            comb = (np.arange(size) % stride == first).astype(complex)
            plain = respond(comb) - matrix @ comb
            rows = np.flatnonzero(np.abs(plain) > least)
            columns = np.full(len(rows), first)
            if stride < size and len(rows):
                tagged, checked = ((respond(comb * own) - matrix @ (comb * own))[rows] for own in (tags, witness))
                columns = np.rint(np.angle(tagged / plain[rows]) * size / (2 * np.pi)).astype(int) % size
                alone = (columns % stride == first) & (np.abs(checked - plain[rows] * witness[columns]) < least)
                rows, columns = rows[alone], columns[alone]
            found.append((plain[rows], rows, columns))
        values, rows, columns = map(np.concatenate, zip(*found, strict=True))
        matrix = matrix + sparse.csr_array((values, (rows, columns)), shape=matrix.shape)
        _check_size(call, np.bincount(matrix.indices, minlength=1).max())
    if (np.abs(expected - matrix @ witness) > 30 * least * np.sqrt(size)).any():
        raise CodeError(f"is not linear for relay {relay}: it may only weigh, add and conjugate the symbols")
    return matrix


def _strides(size: int) -> Iterator[int]:
    """They share no factor, so symbols that met once hardly meet again. The last has one symbol in each call."""
    stride = 1
    while 8 * stride < size:
        yield stride
        stride = next(n for n in count(2 * stride) if all(n % factor for factor in range(2, n)))
    yield size


def _check_size(call: _Caller, depth: int) -> None:
    if depth > SPARSE and depth * call.symbols * call.relays > MOST_ENTRIES:
        raise CodeError(
            f"spreads a symbol over {depth:,} others or more, which is too dense for {call.symbols:,} symbols. With "
            f"{call.relays} relays a dense code takes at most {int((MOST_ENTRIES / call.relays) ** 0.5):,}: "
            "lower frame.payload_bytes, or work on shorter blocks"
        )


def _check_nothing_is_lost(matrices: list[Any], is_real: bool) -> None:
    """A symbol s is sent with the energy E·|s|² + 2·Re(X·s²), which is least at one phase of s."""
    energy = sum((matrix.multiply(matrix.conj())).real.sum(axis=0) for matrix in matrices)
    halves = [(matrix[: matrix.shape[0] // 2], matrix[matrix.shape[0] // 2 :]) for matrix in matrices]
    cross = sum(direct.multiply(conjugate).sum(axis=0) for direct, conjugate in halves)
    weakest = energy + 2 * np.real(cross) if is_real else energy - 2 * np.abs(cross)
    if len(lost := np.flatnonzero(weakest <= 1e-6 * np.mean(energy))):
        part = "half of " if np.asarray(energy)[lost[0]] > 1e-6 * np.mean(energy) else ""
        others = f" and {len(lost) - 1:,} more" if len(lost) > 1 else ""
        raise _NeedsFilling(f"loses {part}symbols[{lost[0]}]{others} on all relays, so no receiver could find it")


def _entries(matrices: list[Any]) -> Entries:
    columns = [sparse.csc_array(matrix) for matrix in matrices]
    depth, size = max(np.diff(matrix.indptr).max() for matrix in columns), matrices[0].shape[1]
    places, values = (np.zeros((len(columns), depth, size if depth else 0), kind) for kind in (np.uint32, complex))
    for relay, matrix in enumerate(columns):
        symbols = np.repeat(np.arange(size), np.diff(matrix.indptr))
        terms = np.arange(matrix.nnz) - matrix.indptr[symbols]
        places[relay, terms, symbols], values[relay, terms, symbols] = matrix.indices, matrix.data
    return Entries(places, values)
