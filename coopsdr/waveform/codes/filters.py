"""Codes in which each relay passes the symbols through a short filter of its own."""

from functools import cached_property

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples
from coopsdr.waveform.codes.base import Code, Entries, Operator


class FilterCode(Code):
    def __init__(self, taps: Complexes | Floats, symbols: int, positions: Integers | None = None) -> None:
        """``taps`` is (relays, lags). Symbols enter the filters one after another, or else at ``positions``."""
        self.taps: Samples = taps.astype(np.complex64)
        self.positions: Integers = np.arange(symbols) if positions is None else positions
        self._terms = [(relay, lag, tap) for (relay, lag), tap in np.ndenumerate(self.taps) if tap]
        self.has_gaps = positions is not None
        super().__init__(len(taps), symbols, int(self.positions[-1]) + taps.shape[1])

    def encode(self, data: Complexes) -> Complexes:
        coded = np.zeros((self.relays, self.length), np.complex64)
        if self.has_gaps:
            data, given = np.zeros(self.positions[-1] + 1, np.complex64), data
            data[self.positions] = given
        for relay, lag, tap in self._terms:
            coded[relay, lag : lag + len(data)] += tap * data
        return coded

    @cached_property
    def operator(self) -> Operator:
        lags = np.argsort(self.taps == 0, axis=1, kind="stable")[:, : np.count_nonzero(self.taps, axis=1).max()]
        values = np.take_along_axis(self.taps, lags, axis=1)[:, :, None].repeat(self.symbols, axis=2)
        return Operator.of_entries(Entries((lags[:, :, None] + self.positions).astype(np.uint32), values))
