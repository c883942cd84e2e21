"""Offset min-sum decoding of a quasi-cyclic LDPC code, one row of blocks after another.

A check tells each of its bits the product of the others' signs, times the least of their sizes less an offset. The
checks of one row share no bit, so each takes a part of the lanes. A column's LLRs are kept twice in a row, turned as
the last row needed them, so that the next row's turn is only a place to start reading from.
"""

import numpy as np

from coopsdr._support.arrays import Floats, Integers, inner, kernel
from coopsdr._support.lanes import PARTS, flip, lane_sum, larger, load_parts, smaller, spread, store_parts

ITERATIONS = 25
SURE = 100.0
"""No LLR counts for more."""

# Min-sum overrates its messages. This offset is within 0.03 dB of the best at every rate.
_OFFSET = 0.5


@kernel
def decode(words: Floats, base: Integers, iterations: int) -> None:
    """Turn each row of ``words`` from LLRs into posterior LLRs. It stops at a code word."""
    rows, columns = base.shape
    block = words.shape[1] // columns
    padded = -(-block // PARTS) * PARTS
    room = block + padded
    edges, starts = np.empty((rows * columns, 2), np.int64), np.zeros(rows + 1, np.int64)
    for row in range(rows):
        starts[row + 1] = starts[row]
        for column in range(columns):
            if base[row, column] >= 0:
                edges[starts[row + 1], 0], edges[starts[row + 1], 1] = column, base[row, column]
                starts[row + 1] += 1
    llrs, messages = np.empty(2 * columns * room, np.float32), np.empty(starts[rows] * padded, np.float32)
    # Each column has two homes, and moves to the other when a row updates it.
    homes, turns = np.empty(columns, np.int64), np.empty(columns, np.int64)
    places, incoming = np.empty((columns, 2), np.int64), np.empty(columns * PARTS, np.float32)
    for word in words:
        for n in range(len(messages)):
            messages[n] = 0
        for column in range(columns):
            homes[column], turns[column] = 2 * column, 0
            given, home = word[column * block :], llrs[2 * column * room :]
            for n in range(block):
                home[n] = min(max(given[n], -SURE), SURE)
            for n in range(padded):
                home[np.uint64(block + n)] = home[n]
        quiet = 0
        for step in range(iterations * rows):
            first, end = starts[step % rows], starts[step % rows + 1]
            for edge in range(first, end):
                column, turn = edges[edge, 0], edges[edge, 1] - turns[edges[edge, 0]]
                places[edge - first, 0] = homes[column] * room + (turn if turn >= 0 else turn + block)
                homes[column], turns[column] = homes[column] ^ 1, edges[edge, 1]
                places[edge - first, 1] = homes[column] * room
            own = messages[first * padded : end * padded]
            quiet = quiet + 1 if _update_row(llrs, own, places[: end - first], incoming, block) else 0
            if quiet == rows:
                break
        for column in range(columns):
            result, home = word[column * block :], llrs[homes[column] * room + block - turns[column] :]
            for n in range(block):
                result[n] = home[n]


@inner
def _update_row(llrs: Floats, messages: Floats, places: Integers, incoming: Floats, block: int) -> bool:
    """``places`` says where each block of the row is read and written. Returns whether all its checks held."""
    degree, ones, nothing = len(places), spread(1 + 1j), spread(0j)
    padded, held = len(messages) // degree, ones
    for lane in range(0, padded, PARTS):
        least = second = ones * SURE
        sign = before = after = ones
        for edge in range(degree):
            llr = load_parts(llrs, places[edge, 0] + lane)
            value = llr - load_parts(messages, edge * padded + lane)
            store_parts(incoming, edge * PARTS, value)
            size = flip(value, value)
            second, least = smaller(second, larger(least, size)), smaller(least, size)
            sign, before = flip(sign, value), flip(before, llr)
        both = least + second - ones * _OFFSET
        for edge in range(degree):
            value = load_parts(incoming, edge * PARTS)
            message = flip(larger(both - smaller(flip(value, value), second), nothing), flip(sign, value))
            store_parts(messages, edge * padded + lane, message)
            store_parts(llrs, places[edge, 1] + lane, value + message)
            store_parts(llrs, places[edge, 1] + block + lane, value + message)
            after = flip(after, value + message)
        held = smaller(held, smaller(before, after))
    total = lane_sum(held)
    return total.real + total.imag == PARTS
