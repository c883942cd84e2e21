"""The model of a single-carrier frame's data: r = Σ_k Ξ_k · (C_k · s + D_k · conj(s)) + noise.

C_k and D_k are relay k's code, and Ξ_k its link: gain, pulse, delay and carrier.
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples
from coopsdr.receiver.kernels import columns, products
from coopsdr.receiver.kernels.columns import Channel, Columns
from coopsdr.receiver.kernels.products import Filters, Model
from coopsdr.receiver.model.system import System
from coopsdr.waveform.codes.sparse import SPARSE
from coopsdr.waveform.single_carrier import SingleCarrier

# A symbol that reaches over more periods than this is not worth writing out as a column.
_LONGEST_COLUMN = 64


@lru_cache(64)
def _edges(first: int, end: int, stretch: int) -> Integers:
    """Where each stretch of the window begins, as far as it holds the frame, and the frame's end."""
    return np.append(np.arange(first - first % stretch, end, stretch).clip(first), end)


class StreamSystem(System):
    def __init__(
        self,
        waveform: SingleCarrier,
        channel: Channel,
        relays: tuple[int, ...],
        heard: Samples,
        noise: float,
        lead: int,
        step: int,
    ) -> None:
        """The frame begins ``lead`` symbols into the window that was ``heard``, which has ``step`` rows for each."""
        self._channel, self._heard, self.noise, self._sps = channel, heard, noise, step
        self._code, self._places, self._frame = waveform.code, waveform.places, (lead, lead + waveform.symbols)
        self.operator = self._code.operator.of_relays(relays)
        is_whole = self.operator is self._code.operator
        self._training = waveform.training if is_whole else waveform.training.take(relays, axis=0)
        first, last = lead + self._places.item(0), lead + self._places.item(-1)
        self.rows = slice(first * step + channel.begin, last * step + channel.begin + channel.responses.shape[2])

    @property
    def _periods(self) -> Integers:
        """The window's symbol period of each coded symbol."""
        return self._places + self._frame[0]

    @cached_property
    def prepared(self) -> tuple[Filters, Samples]:
        """Every Ξ_k, and the whole window as planes without DC and the training."""
        carriers, responses, begin, stretch = self._channel
        edges, responses = (
            _edges(*self._frame, stretch),
            np.ascontiguousarray(responses[:, self._frame[0] // stretch :]),
        )
        carriers, planes = products.take_out_training(
            self._heard, self._training, carriers, responses, edges, begin, self._sps
        )
        return Filters(carriers, responses, edges, begin, self._places), planes

    @cached_property
    def received(self) -> Samples:
        return products.from_planes(self.prepared[1])[self.rows]

    @cached_property
    def matched(self) -> Samples:
        return products.adjoint(self.prepared[0], self.operator, self.prepared[1])

    def gram(self, symbols: Samples) -> Samples:
        return self.compiled.gram(symbols)

    @property
    def compiled(self) -> Model:
        return Model(self.prepared[0], self.operator)

    def apply(self, symbols: Complexes) -> Samples:
        coded = products.encode(
            self.operator, np.array(symbols, np.complex64).reshape(self._code.symbols), self._code.length
        )
        return products.from_planes(products.send(self.prepared[0], coded))[self.rows]

    def adjoint(self, samples: Complexes) -> Samples:
        window = np.zeros(len(self._heard), np.complex64)
        window[self.rows] = samples
        return products.adjoint(self.prepared[0], self.operator, products.to_planes(window, self._sps))

    @cached_property
    def energies(self) -> Floats:
        parts = [part.values for part in (self.operator.direct, self.operator.conjugate) if part.values.size]
        if parts and max(part.shape[1] for part in parts) <= SPARSE:
            return columns.energies(self._channel, self.operator, self._periods, self._sps)
        # Spread so widely, a symbol meets every state of the links, and their signals add up as powers.
        links = columns.mean_energies(self._channel, self.rows.start, self.rows.stop)
        if not parts:
            energies = np.empty(self._code.symbols, np.float32)
            energies.fill(sum(links.tolist()))
            return energies
        return np.sum([links @ (np.abs(part) ** 2).sum(axis=1) for part in parts], axis=0)

    @property
    def is_sparse(self) -> bool:
        """Whether each symbol goes out in few places, or at least near one."""
        return (
            self.is_local
            or 0 < max(part.values.shape[1] for part in (self.operator.direct, self.operator.conjugate)) <= SPARSE
        )

    @property
    def is_local(self) -> bool:
        """Whether each symbol stays near one place of the frame."""
        return self._code.reach is not None and self._code.reach <= _LONGEST_COLUMN

    @cached_property
    def columns(self) -> Columns | None:
        """Counted from the first of ``received``. None unless the code ``is_local``."""
        if self._code.extents is None or not self.is_local:
            return None
        first, last = (self._periods[places] for places in self._code.extents)
        found = columns.write_out(self._channel, self.operator, self._periods, first, last, self._sps)
        return found._replace(tops=found.tops - self.rows.start)

    def sparse_matrices(self) -> tuple[Any, Any]:
        """H and G of a code that ``is_sparse``, with a row for each sample of the window."""
        (carriers, responses, begin, stretch), matrices = self._channel, []
        for places, values in (self.operator.direct, self.operator.conjugate):
            links, terms, symbols = np.nonzero(values)
            tops = self._periods[places[links, terms, symbols]] * self._sps
            rows = tops[:, None] + begin + np.arange(responses.shape[2])
            entries = carriers[links[:, None], rows] * responses[links, tops // self._sps // stretch]
            entries *= values[links, terms, symbols][:, None]
            where = rows.ravel(), symbols.repeat(rows.shape[1])
            matrices.append(sparse.csc_array((entries.ravel(), where), (carriers.shape[1], self._code.symbols)))
        return matrices[0], matrices[1]

    def matrix(self) -> Complexes:
        return self._matrix(1)

    def conjugate_matrix(self) -> Complexes:
        return self._matrix(-1)

    def _matrix(self, sign: int) -> Complexes:
        """A symbol of 1 gives H + G, and one of j gives j · (H − G)."""
        count = self._code.symbols
        if sign < 0 and not self.operator.conjugate.values.size:
            return np.zeros((len(self.received), count), np.complex64)
        if self.columns is None:
            units, conjugates = np.eye(count, dtype=np.complex64), self.operator.conjugate.values.size
            real = np.array([self.apply(unit) for unit in units]).T
            return (
                (real - sign * 1j * np.array([self.apply(1j * unit) for unit in units]).T) / 2 if conjugates else real
            )
        tops, _, values = self.columns
        matrix = np.zeros((len(self.received) + values.shape[2], count), np.complex64)
        rows = tops[:, None] + np.arange(values.shape[2])
        matrix[rows, np.arange(count)[:, None]] = (values[:, 0] - sign * 1j * values[:, 1]) / 2
        return matrix[: len(self.received)]
