"""Belief propagation for a sparse code whose symbols meet all over the frame, such as a permutation.

    ‖r − H·s − G·conj(s)‖² = sᴴ·Γ·s + Re(sᴴ·Π·conj(s)) − 2·Re(sᴴ·b) + a constant

Two symbols are neighbours where Γ or Π ties them strongly. Neighbours exchange beliefs on each point, and what the
others add is cancelled by an earlier detector's decisions. For two relays the graph is rings, on which this is exact.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples, kernel
from coopsdr.receiver.model.stream_system import StreamSystem
from coopsdr.receiver.soft import Soft
from coopsdr.waveform.constellation import Constellation

# A tie is strong from this correlation on. With more such ties to a symbol, the rings are too short to ignore.
_STRONG, _MOST_TIES = 0.12, 8
_SWEEPS = 6


class _Ties(NamedTuple):
    """Those of symbol m are the entries from ``starts[m]`` up to the next. Values are over N0."""

    starts: Integers
    others: Integers
    reverses: Integers
    """The entry of the same tie as the other symbol has it."""
    direct: Complexes
    conjugate: Complexes


class GraphSoft(Soft):
    """Each symbol's matched filter once the others' decisions are cancelled, with the beliefs behind them."""

    costs: Floats

    def llrs(self, constellation: Constellation) -> Floats:
        width = constellation.bits_per_symbol
        ones = (np.arange(self.costs.shape[1]) >> np.arange(width)[::-1, None] & 1).astype(bool)
        sums = [[logsumexp(-self.costs[:, points], axis=1) for points in (~bit, bit)] for bit in ones]
        return np.array([zero - one for zero, one in sums], np.float32).T.ravel()


def believe(system: StreamSystem, decisions: Samples, points: Samples) -> GraphSoft | None:
    """None if the symbols have too many neighbours."""
    direct, conjugate = system.sparse_matrices()
    gram, crossed = direct.conj().T @ direct + conjugate.T @ conjugate.conj(), direct.conj().T @ conjugate
    pseudo, energies = crossed + crossed.T, system.energies
    rows, columns = _strong_ties(abs(gram) + abs(pseudo), energies)
    if not 0 < len(rows) <= _MOST_TIES * len(decisions):
        return None
    starts, noise = np.searchsorted(rows, np.arange(len(decisions) + 1)), system.noise
    values = (np.asarray(matrix[rows, columns], complex).ravel() / noise for matrix in (gram, pseudo))
    ties = _Ties(starts, columns, np.lexsort((rows, columns)), next(values), next(values))
    own = np.outer(energies, np.abs(points) ** 2) + np.outer(pseudo.diagonal(), points.conj() ** 2).real
    # What each symbol hears with itself and its neighbours put back.
    heard = system.matched - system.gram(decisions) + energies * decisions + pseudo.diagonal() * decisions.conj()
    np.add.at(heard, rows, noise * (ties.direct * decisions[columns] + ties.conjugate * decisions[columns].conj()))
    costs = _exchange((own - 2 * np.outer(heard, points.conj()).real) / noise, ties, points)
    found = points[costs.argmin(axis=1)]
    means = found + (system.matched - system.gram(found)) / np.maximum(energies, np.float32(1e-6 * noise))
    soft = GraphSoft(means, noise / np.maximum(energies, np.float32(1e-6 * noise)))
    soft.costs = costs
    return soft


def _strong_ties(sizes: Any, energies: Floats) -> tuple[Integers, Integers]:
    """Both ways, in order."""
    upper = sparse.triu(sizes, 1, "coo")
    strong = upper.data**2 > _STRONG**2 * energies[upper.row] * energies[upper.col]
    first, second = upper.row[strong].astype(np.int64), upper.col[strong].astype(np.int64)
    rows, columns = np.append(first, second), np.append(second, first)
    order = np.lexsort((columns, rows))
    return rows[order], columns[order]


@kernel
def _exchange(costs: Floats, ties: _Ties, points: Samples) -> Floats:
    """Add the neighbours' messages to each symbol's (symbols, points) ``costs``, which are −ln of a likelihood."""
    size = len(points)
    messages, news, terms = np.zeros((len(ties.others), size)), np.empty(size), np.empty(size)
    for _ in range(_SWEEPS):
        for m in range(len(costs)):
            for tie in range(ties.starts[m], ties.starts[m + 1]):
                other, least = ties.others[tie], np.inf
                for p in range(size):
                    pull = points[p].conjugate() * ties.direct[tie] + points[p] * ties.conjugate[tie].conjugate()
                    best, total = np.inf, 0.0
                    for q in range(size):
                        terms[q] = costs[other, q] - messages[ties.reverses[tie], q] + 2 * (pull * points[q]).real
                        best = min(best, terms[q])
                    for q in range(size):
                        total += np.exp(best - terms[q]) if terms[q] < best + 10 else 0.0
                    news[p] = best - np.log(total)
                    least = min(least, news[p])
                for p in range(size):
                    costs[m, p] += news[p] - least - messages[tie, p]
                    messages[tie, p] = news[p] - least
    return costs
