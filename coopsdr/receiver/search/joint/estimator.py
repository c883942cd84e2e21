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

from coopsdr._support.arrays import Floats, Samples
from coopsdr.receiver.kernels.signals import Grid
from coopsdr.receiver.search.joint.climbing import climb
from coopsdr.receiver.search.joint.path_search import PROMISING, SIGNIFICANT, Hunt, Search, grow, propose
from coopsdr.receiver.search.joint.paths import (
    COLUMNS,
    DELAY,
    FINE,
    FREQUENCY,
    IMAG,
    REAL,
    RELAY,
    ROUGH,
    SIGNIFICANCE,
    Path,
    Residual,
    Training,
    strength,
)
from coopsdr.receiver.search.joint.retuning import retune, retune_pair

# Significances, in nats.
_SURE, _SURE_IF_WHITE = 1500.0, 400.0
_MOST_RAYS, _MOST_REPAIRS, _SLIDES = 6, 4, 2
# Chirps that are fewer symbols apart than this can be mistaken for each other.
_TANGLED_SYMBOLS = 2.2
# The share of a residual that may lie within a signal's band by chance.
_MOST_COLOUR = 0.2
_NO_PATHS, _NO_DC, _UNIT_NOISE = np.empty((0, COLUMNS)), np.zeros(1, np.complex64), np.ones(2)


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

    def __init__(self, grid: Grid, known: Training, search: Search, samples: Samples, chirp: Chirp) -> None:
        """``samples`` is the frame's window at about unit power."""
        self._grid, self._known, self._search, self._samples, self._chirp = grid, known, search, samples, chirp
        self._relays, self._trust = len(known.symbols), chirp.trust
        self._repaired = self._is_fine = self.is_white = False
        weights = np.empty(len(samples), np.float32)
        self.residual = Residual(np.empty(len(samples), np.complex64), weights, _NO_DC.copy(), _UNIT_NOISE.copy())
        self.is_settled = False
        """Whether the first paths found left nothing to reconsider."""
        self.is_disputed = False
        """Whether a significant path was turned down, because its relay already had one at another frequency."""
        self.paths: list[Path] = []
        self.first_noise = 1.0
        """What the first guess left."""

    def run(self, middle: int, reach: int, guess: Sequence[Path] = ()) -> Self:
        """Without a first ``guess``, the strongest path is sought within ``reach`` samples of the delay ``middle``."""
        # Asking only the relays not yet found is quick, but one of them may take the chirp of another's second ray.
        most = int(not guess) if self._trust < 1 else self._relays - _count_relays(guess)
        hunt = Hunt(middle, reach, self._trust)
        paths, self.first_noise = grow(
            self._grid, self._known, self._search, hunt, self._samples, self.residual, _table(guess), most
        )
        self._take(paths, len(guess) < len(paths) == self._relays)
        self.is_settled = self._is_settled()
        if not self.is_settled:
            if len(paths) > len(guess):
                self._prune(PROMISING)
            if not self._is_settled():
                self._reconsider()
            self._prune(SIGNIFICANT)
        if not self._is_fine:
            self._climb(self.paths, FINE)
        self.paths.sort(key=strength, reverse=True)
        return self

    def tone(self, path: Path) -> float:
        """The frequency of a path's chirp at one moment."""
        return path[FREQUENCY] + self._chirp.sweep * (self._chirp.leads[int(path[RELAY])] - path[DELAY])

    def _is_settled(self) -> bool:
        """Whether every relay has a path that is sure, and they leave only noise."""
        return self.is_white and all(map(self.is_sure, self.paths)) and _count_relays(self.paths) == self._relays

    def _reconsider(self) -> None:
        """Repair the paths, and let any relay claim what they leave: as a further ray, or as its rightful chirp."""
        barred: set[float] = set()
        for _ in range(3 * self._relays + _MOST_RAYS):
            self._repair()
            found = self._found()
            is_explained = len(found) == self._relays and self.is_white and any(map(self.is_sure, self.paths))
            if not found or is_explained or len(self.paths) - len(found) >= _MOST_RAYS:
                return
            path = self._candidate(barred)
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
        return path[SIGNIFICANCE] > (_SURE_IF_WHITE if self.is_white else _SURE)

    def _found(self) -> dict[float, int]:
        """The index of each relay's first path."""
        found: dict[float, int] = {}
        for index, path in enumerate(self.paths):
            found.setdefault(path[RELAY], index)
        return found

    def _climb(self, paths: Sequence[Path], enough: float = ROUGH, tied: bool = True) -> None:
        fitted = _table(paths)
        climb(self._grid, self._known, self._samples, fitted, self.residual, tied, enough)
        self._take(fitted, enough == FINE)

    def _take(self, fitted: Floats, is_fine: bool) -> None:
        self.paths, self._is_fine = fitted.tolist(), is_fine
        noise, crowded = self.residual.noise.tolist()
        self.is_white = crowded - noise < _MOST_COLOUR * (self._grid.sps - 1) * noise

    def _candidate(self, barred: Container[float]) -> Path | None:
        """The path that would explain most, if that is enough."""
        wanted, path = np.array([relay not in barred for relay in range(self._relays)], np.uint8), np.empty(COLUMNS)
        if not wanted.any():
            return None
        hunt = Hunt(0, 0, self._trust)
        gained = propose(self._grid, self._known, self._search, hunt, self.residual, _table(self.paths), wanted, path)
        return path.tolist() if gained > (SIGNIFICANT if len(self._found()) == self._relays else PROMISING) else None

    def _add(self, path: Path) -> None:
        self._repaired = False
        self._climb([*self.paths, path], FINE if len(self.paths) + 1 == self._relays else ROUGH)
        self._prune(PROMISING)

    def _add_ray(self, path: Path, frequency: float) -> bool:
        """Add ``path`` as one more ray of its relay, if it is about as good at that relay's ``frequency``."""
        ray = np.array(path)
        ray[[REAL, IMAG, FREQUENCY]] = 0, 0, frequency
        gained = retune(self._grid, self._known, ray, self.residual, 0.0, 0)
        if gained < SIGNIFICANT or strength(ray.tolist()) < 0.5 * strength(path):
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
            self.is_disputed |= claimant[SIGNIFICANCE] > SIGNIFICANT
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
        if not retune(self._grid, self._known, path, self.residual, self._search.lobe, _SLIDES) > ROUGH:
            return False
        self.paths[index] = path.tolist()
        self._climb(self.paths)
        return True

    def _untangle(self, first: int, second: int) -> bool:
        """Two relays whose chirps nearly coincide may each have taken the other's, and neither can leave alone."""
        width = _TANGLED_SYMBOLS * self._grid.sps * self._chirp.sweep
        if abs(self.tone(self.paths[first]) - self.tone(self.paths[second])) > width:
            return False
        pair = np.array([self.paths[first], self.paths[second]])
        if not retune_pair(self._grid, self._known, pair, self.residual, width) > ROUGH:
            return False
        self.paths[first], self.paths[second] = pair.tolist()
        self._climb(self.paths)
        return True


def _count_relays(paths: Sequence[Path]) -> int:
    return len(set(map(itemgetter(RELAY), paths)))


def _table(paths: Sequence[Path]) -> Floats:
    return np.array(paths) if paths else _NO_PATHS
