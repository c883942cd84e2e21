"""Joint maximum-likelihood estimation of every relay's gain, delay and CFO.

The likelihood has many peaks, so paths are added one at a time: search the residual for the strongest, fit all
together, and drop any that the others now explain. Paths that were placed while others still interfered then get the
chance to move to a better peak.
"""

from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from coopsdr._arrays import Floats, Samples
from coopsdr.receiver.dstbc.path_search import strongest_path
from coopsdr.receiver.dstbc.paths import (
    COLUMNS,
    DELAY,
    FREQUENCY,
    IMAG,
    REAL,
    RELAY,
    SIGNIFICANCE,
    Known,
    Residual,
    climb,
)
from coopsdr.receiver.dstbc.retuning import retune, retune_pair
from coopsdr.receiver.single_carrier.model import Grid

NO_PATHS = np.empty((0, COLUMNS))

# Significances, in nats. Noise gives a path that passes the first in about one search of 200.
_SIGNIFICANT = 16.0
# Until the others are found they count as noise, so each of many equal relays is at first hardly significant.
_PROMISING = 7.0
# A path on a wrong peak leaves so much of itself unexplained that it cannot reach this.
BEYOND_DOUBT = 1500.0
_ROUGH, _FINE = 2.0, 0.05

# A path this far below the strongest is a flaw of the radios or of the model, and would cost time for nothing.
_LEAST_SHARE = 2e-4
_MOST_RAYS, _MOST_REPAIRS, _SLIDES = 6, 4, 2
_TANGLED_SYMBOLS = 2.2


class Chirp(NamedTuple):
    """The part of the training that is alike for all relays, and that hardly tells a delay from a CFO."""

    sweep: float
    """In radians per sample squared."""
    leads: list[float]
    """How many samples each relay's sweep is ahead."""
    trust: float
    """The weight of the first run of known symbols in the search for a path."""


class Estimator:
    """The estimation of one frame. ``paths`` and ``residual`` hold its state, and in the end its result."""

    def __init__(
        self,
        grid: Grid,
        known: Known,
        samples: Samples,
        reach: int,
        chirp: Chirp | None,
        paths: Floats,
        repaired: bool = False,
    ) -> None:
        """``samples`` is the frame's window at about unit power, and ``paths`` is a first guess.

        Paths lie within ``reach`` samples of the strongest. Give ``chirp`` if it is much of what is ``known``.
        """
        self._grid, self._known, self._samples, self._reach, self._chirp = grid, known, samples, reach, chirp
        self._relays = len(known.symbols)
        self._lobe = 4 / int(known.spans[0, 1] - known.spans[0, 0])
        self._repaired = repaired
        self.paths = paths.copy()
        self.residual = Residual(
            np.empty_like(samples), np.empty(len(samples), np.float32), np.zeros(1, np.complex64), np.ones(2)
        )
        self._climb()
        self.first_noise = float(self.residual.noise[0])

    def run(self, middle: int, doubt: int) -> Self:
        """Without a first guess, the strongest path is sought within ``doubt`` samples of the delay ``middle``."""
        self._repair()
        barred: set[int] = set()
        for _ in range(3 * self._relays + _MOST_RAYS):
            found = self._found()
            if len(found) == self._relays:
                self._repair()
            if len(self.paths):
                middle, doubt = round(self.paths[self.strengths().argmax(), DELAY]), self._reach
            residual = self.residual.samples.copy()
            path = self._candidate(middle, doubt, barred, found)
            if path is not None and path[RELAY] not in found:
                self._add(path)
                barred.clear()
                continue
            self.residual.samples[:] = residual
            if self._repair():
                continue
            if path is None or len(self.paths) - len(found) >= _MOST_RAYS:
                break
            if not self._add_ray(path):
                self._contest(path)
                barred.add(int(path[RELAY]))
        self._prune(_SIGNIFICANT)
        self.paths = self.paths[np.argsort(-self.strengths())]
        self._climb(_FINE)
        return self

    def strengths(self) -> Floats:
        return self.paths[:, REAL] ** 2 + self.paths[:, IMAG] ** 2

    def tones(self) -> list[float]:
        """The frequency of each path's chirp at one moment."""
        assert self._chirp is not None
        sweep, leads, _ = self._chirp
        return [path[FREQUENCY] + sweep * (leads[int(path[RELAY])] - path[DELAY]) for path in self.paths.tolist()]

    def _found(self) -> dict[float, int]:
        """The index of each relay's first path."""
        return {relay: index for index, relay in reversed(list(enumerate(self.paths[:, RELAY].tolist())))}

    def _climb(self, enough: float = _ROUGH, tied: bool = True) -> None:
        climb(self._grid, self._known, self._samples, self.paths, self.residual, tied, enough)

    def _candidate(self, middle: int, doubt: int, barred: set[int], found: dict[float, int]) -> Floats | None:
        """The path that would explain most, if that is enough."""
        relays = np.array([relay for relay in range(self._relays) if relay not in barred], np.int64)
        if len(relays) == 0:
            return None
        step = self._grid.ray_step
        steps = -(-doubt // step)
        delays, trust = (middle - steps * step, step, 2 * steps + 1), self._chirp.trust if self._chirp else 1.0
        path = strongest_path(self._known, self.residual, relays, *delays, trust)
        gained = retune(self._grid, self._known, path, self.residual, self._lobe, 0)
        if gained < (_SIGNIFICANT if len(found) == self._relays else _PROMISING):
            return None
        return path if path[REAL] ** 2 + path[IMAG] ** 2 > _LEAST_SHARE * self.strengths().max(initial=0) else None

    def _add(self, path: Floats) -> None:
        self.paths, self._repaired = np.concatenate([self.paths, path[None]]), False
        self._climb()
        self._prune(_PROMISING)

    def _add_ray(self, path: Floats) -> bool:
        """Add ``path`` as one more ray of its relay, if it is as good at that relay's frequency."""
        ray = path.copy()
        ray[FREQUENCY] = self.paths[self._found()[path[RELAY]], FREQUENCY]
        ray[REAL] = ray[IMAG] = 0
        residual = self.residual._replace(samples=self.residual.samples.copy())
        gained = retune(self._grid, self._known, ray, residual, 0.0, 0)
        if gained < _SIGNIFICANT or ray[REAL] ** 2 + ray[IMAG] ** 2 < 0.5 * (path[REAL] ** 2 + path[IMAG] ** 2):
            return False
        self._add(ray)
        return True

    def _contest(self, path: Floats) -> None:
        """A relay has one frequency, so either ``path`` or the relay's present paths have another's chirp."""
        before = self.paths
        rivals = before[:, RELAY] == path[RELAY]
        self.paths = np.concatenate([before, path[None]])
        self._climb(tied=False)
        if self.paths[-1, SIGNIFICANCE] > self.paths[:-1][rivals, SIGNIFICANCE].max():
            self.paths, self._repaired = self.paths[np.append(~rivals, True)], False
        else:
            self.paths = before
        self._climb()

    def _prune(self, least: float) -> None:
        while len(self.paths) and not self.paths[:, SIGNIFICANCE].min() >= least:
            self.paths = np.delete(self.paths, self.paths[:, SIGNIFICANCE].argmin(), axis=0)
            self._climb()

    def _repair(self) -> bool:
        """Move paths to better peaks, unless none was added since the last time. Returns whether any moved."""
        moves = 0
        while not self._repaired and moves < _MOST_REPAIRS:
            doubtful = [index for index in self._found().values() if self.paths[index, SIGNIFICANCE] < BEYOND_DOUBT]
            if not (self._retune(doubtful) or self._untangle(doubtful)):
                break
            self._climb()
            moves += 1
        self._repaired = True
        return moves > 0

    def _retune(self, doubtful: list[int]) -> bool:
        gains = [retune(self._grid, self._known, self.paths[i], self.residual, self._lobe, _SLIDES) for i in doubtful]
        return max(gains, default=0) > _ROUGH

    def _untangle(self, doubtful: list[int]) -> bool:
        """Two relays whose chirps nearly coincide may each have taken the other's, and neither can leave alone."""
        if self._chirp is None:
            return False
        width, tones = _TANGLED_SYMBOLS * self._grid.sps * self._chirp.sweep, self.tones()
        for first, second in combinations(doubtful, 2):
            if abs(tones[first] - tones[second]) < width:
                pair = self.paths[[first, second]]
                if retune_pair(self._grid, self._known, pair, self.residual, width) > _ROUGH:
                    self.paths[[first, second]] = pair
                    return True
        return False
