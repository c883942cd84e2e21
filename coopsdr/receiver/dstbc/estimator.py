"""Joint maximum-likelihood estimation of every relay's gain, delay and CFO.

The likelihood has many peaks, so paths are added one at a time: search the residual for the strongest, fit all
together, and drop any that the others now explain. Paths that were placed while others still interfered then get the
chance to move to a better peak.
"""

from collections.abc import Container, Sequence
from itertools import combinations
from operator import itemgetter
from typing import NamedTuple, Self

import numpy as np

from coopsdr._arrays import Samples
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
    Path,
    Residual,
    climb,
    strength,
)
from coopsdr.receiver.dstbc.retuning import retune, retune_pair
from coopsdr.receiver.single_carrier.model import Grid

# Significances, in nats. Noise gives a path that passes the first in about one search of 200.
_SIGNIFICANT = 16.0
# Until the others are found they count as noise, so each of many equal relays is at first hardly significant.
_PROMISING = 7.0
_SURE, _SURE_IF_WHITE = 1500.0, 400.0
# A step or a move that gains less than the first is not worth making, except for the last fit's.
_ROUGH, _FINE = 2.0, 0.05

# A path this far below the strongest is a flaw of the radios or of the model, and would cost time for nothing.
_LEAST_SHARE = 2e-4
_MOST_RAYS, _MOST_REPAIRS, _SLIDES = 6, 4, 2
# Chirps that are fewer symbols apart than this can be mistaken for each other.
_TANGLED_SYMBOLS = 2.2
# The share of a residual that may lie within a signal's band by chance.
_MOST_COLOUR = 0.2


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
        self, grid: Grid, known: Known, samples: Samples, reach: int, chirp: Chirp | None, paths: Sequence[Path] = ()
    ) -> None:
        """``samples`` is the frame's window at about unit power, and ``paths`` is a first guess.

        Paths lie within ``reach`` samples of the strongest. Give ``chirp`` if it is much of what is ``known``.
        """
        self._grid, self._known, self._samples, self._reach, self._chirp = grid, known, samples, reach, chirp
        self._relays = len(known.symbols)
        self._lobe = 4 / (known.spans.item(1) - known.spans.item(0))
        self._repaired = self._is_fine = self._is_white = False
        self.residual = Residual(
            np.empty_like(samples), np.empty(len(samples), np.float32), np.zeros(1, np.complex64), np.array([1.0, 1.0])
        )
        self.is_disputed = False
        """Whether a significant path was turned down, because its relay already had one at another frequency."""
        self.paths: list[Path] = []
        self._climb(paths)
        self.first_noise: float = self.residual.noise.item(0)

    def run(self, middle: int, doubt: int) -> Self:
        """Without a first guess, the strongest path is sought within ``doubt`` samples of the delay ``middle``."""
        # Asking only the relays not yet found is quick, but one of them may take the chirp of another's second ray.
        is_wary = self._chirp is not None and self._chirp.trust < 1
        for _ in range(int(not self.paths) if is_wary else self._relays - len(self._found())):
            path = self._candidate(self._found().keys(), middle, doubt)
            if path is None:
                break
            self._add(path)
        self._reconsider()
        self._prune(_SIGNIFICANT)
        if not self._is_fine:
            self._climb(self.paths, _FINE)
        self.paths.sort(key=strength, reverse=True)
        return self

    def tone(self, path: Path) -> float:
        """The frequency of a path's chirp at one moment."""
        assert self._chirp is not None
        return path[FREQUENCY] + self._chirp.sweep * (self._chirp.leads[int(path[RELAY])] - path[DELAY])

    def _reconsider(self) -> None:
        """Repair the paths, and let any relay claim what they leave: as a further ray, or as its rightful chirp."""
        barred: set[float] = set()
        for _ in range(3 * self._relays + _MOST_RAYS):
            self._repair()
            found = self._found()
            is_explained = len(found) == self._relays and self._is_white and any(map(self.is_sure, self.paths))
            if not found or is_explained or len(self.paths) - len(found) >= _MOST_RAYS:
                return
            path = self._candidate(barred, 0, 0)
            if path is None:
                return
            if path[RELAY] not in found:
                self._add(path)
                barred.clear()
            elif not self._add_ray(path, self.paths[found[path[RELAY]]][FREQUENCY]):
                self._contest(path)
                barred.add(path[RELAY])

    def is_sure(self, path: Path) -> bool:
        """A path on a wrong peak leaves much of itself unexplained, which colours the residual and counts as noise."""
        return path[SIGNIFICANCE] > (_SURE_IF_WHITE if self._is_white else _SURE)

    def _found(self) -> dict[float, int]:
        """The index of each relay's first path."""
        found: dict[float, int] = {}
        for index, path in enumerate(self.paths):
            found.setdefault(path[RELAY], index)
        return found

    def _climb(self, paths: Sequence[Path], enough: float = _ROUGH, tied: bool = True) -> None:
        fitted = np.array(paths) if paths else np.empty((0, COLUMNS))
        climb(self._grid, self._known, self._samples, fitted, self.residual, tied, enough)
        self.paths, self._is_fine = fitted.tolist(), enough == _FINE
        noise, crowded = self.residual.noise.tolist()
        self._is_white = crowded - noise < _MOST_COLOUR * (self._grid.sps - 1) * noise

    def _candidate(self, barred: Container[float], middle: int, doubt: int) -> Path | None:
        """The path that would explain most, if that is enough."""
        relays = [relay for relay in range(self._relays) if relay not in barred]
        if not relays:
            return None
        least_strength = 0.0
        if self.paths:
            strongest = max(self.paths, key=strength)
            middle, doubt, least_strength = round(strongest[DELAY]), self._reach, _LEAST_SHARE * strength(strongest)
        trust = self._chirp.trust if self._chirp else 1.0
        found = strongest_path(self._grid, self._known, self.residual, relays, middle, doubt, trust)
        gained = retune(self._grid, self._known, found, self.residual, self._lobe, 0)
        path, least = found.tolist(), _SIGNIFICANT if len(self._found()) == self._relays else _PROMISING
        return path if gained > least and strength(path) > least_strength else None

    def _add(self, path: Path) -> None:
        self._repaired = False
        self._climb([*self.paths, path], _FINE if len(self.paths) + 1 == self._relays else _ROUGH)
        self._prune(_PROMISING)

    def _add_ray(self, path: Path, frequency: float) -> bool:
        """Add ``path`` as one more ray of its relay, if it is about as good at that relay's ``frequency``."""
        ray = np.array(path)
        ray[[REAL, IMAG, FREQUENCY]] = 0, 0, frequency
        gained = retune(self._grid, self._known, ray, self.residual, 0.0, 0)
        if gained < _SIGNIFICANT or strength(ray.tolist()) < 0.5 * strength(path):
            return False
        self._add(ray.tolist())
        return True

    def _contest(self, path: Path) -> None:
        """A relay has one frequency, so either ``path`` or the relay's present paths have another's chirp."""
        before = self.paths
        self._climb([*before, path], tied=False)
        *others, claimant = self.paths
        if claimant[SIGNIFICANCE] > max(other[SIGNIFICANCE] for other in others if other[RELAY] == path[RELAY]):
            self._repaired = False
            self._climb([*(other for other in others if other[RELAY] != path[RELAY]), claimant])
        else:
            self.is_disputed |= claimant[SIGNIFICANCE] > _SIGNIFICANT
            self._climb(before)

    def _prune(self, least: float) -> None:
        while self.paths:
            weakest = min(self.paths, key=itemgetter(SIGNIFICANCE))
            if weakest[SIGNIFICANCE] >= least:
                return
            self._climb([path for path in self.paths if path is not weakest])

    def _repair(self) -> None:
        """Move paths to better peaks, unless none was added since the last time."""
        for _ in range(0 if self._repaired else _MOST_REPAIRS):
            doubtful = [index for index in self._found().values() if not self.is_sure(self.paths[index])]
            moved = [self._retune(index) for index in doubtful]
            if not any(moved) and not any(self._untangle(*pair) for pair in combinations(doubtful, 2)):
                break
        self._repaired = True

    def _retune(self, index: int) -> bool:
        path = np.array(self.paths[index])
        if not retune(self._grid, self._known, path, self.residual, self._lobe, _SLIDES) > _ROUGH:
            return False
        self.paths[index] = path.tolist()
        self._climb(self.paths)
        return True

    def _untangle(self, first: int, second: int) -> bool:
        """Two relays whose chirps nearly coincide may each have taken the other's, and neither can leave alone."""
        if self._chirp is None:
            return False
        width = _TANGLED_SYMBOLS * self._grid.sps * self._chirp.sweep
        if abs(self.tone(self.paths[first]) - self.tone(self.paths[second])) > width:
            return False
        pair = np.array([self.paths[first], self.paths[second]])
        if not retune_pair(self._grid, self._known, pair, self.residual, width) > _ROUGH:
            return False
        self.paths[first], self.paths[second] = pair.tolist()
        self._climb(self.paths)
        return True
