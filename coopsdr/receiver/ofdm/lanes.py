"""Arithmetic on many OFDM symbols at once, in a form that compiles to vector instructions.

A *sheet* is an array of single-precision floats. Each of its rows holds one complex quantity for ``LANES`` OFDM
symbols: first the real parts, and then the imaginary ones.
"""

import numpy as np

from coopsdr._arrays import Floats, inner

LANES = 32


@inner
def put(sheet: Floats, row: int, lane: int, value: complex) -> None:
    sheet[row, lane], sheet[row, LANES + lane] = value.real, value.imag


@inner
def take(sheet: Floats, row: int, lane: int) -> complex:
    return complex(sheet[row, lane], sheet[row, LANES + lane])


@inner
def clear(sheet: Floats, row: int) -> None:
    for lane in range(2 * LANES):
        sheet[row, lane] = 0


@inner
def copy(sheet: Floats, row: int, source: Floats, source_row: int) -> None:
    for lane in range(2 * LANES):
        sheet[row, lane] = source[source_row, lane]


@inner
def add_multiple(sheet: Floats, row: int, weight: complex, source: Floats, source_row: int) -> None:
    """sheet[row] += weight · source[source_row]"""
    real, imag = np.float32(weight.real), np.float32(weight.imag)
    for lane in range(LANES):
        i, q = source[source_row, lane], source[source_row, LANES + lane]
        sheet[row, lane] += real * i - imag * q
        sheet[row, LANES + lane] += real * q + imag * i


@inner
def rotate(sheet: Floats, row: int, turns: Floats, turns_row: int, sense: int) -> None:
    """Multiply by the turns if ``sense`` is 1, and by their conjugates if it is −1."""
    for lane in range(LANES):
        real, imag = turns[turns_row, lane], turns[turns_row, LANES + lane] * np.float32(sense)
        i, q = sheet[row, lane], sheet[row, LANES + lane]
        sheet[row, lane], sheet[row, LANES + lane] = real * i - imag * q, real * q + imag * i
