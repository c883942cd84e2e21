"""The channel that a relay emulates, followed by the air's own."""

import numpy as np

from coopsdr._support.arrays import Complexes, Floats
from coopsdr.nodes.fading import Fading


class Cascade:
    """Stands in for a ``Fading``, with one ray for each pair of rays."""

    def __init__(self, first: Fading, second: Fading) -> None:
        self._stages = first, second
        self.delays_samples: Floats = np.add.outer(first.delays_samples, second.delays_samples).ravel()
        self.powers: Floats = np.outer(first.powers, second.powers).ravel()
        self.moving = first.moving or second.moving

    def draw(self) -> Complexes:
        return np.outer(self._stages[0].draw(), self._stages[1].draw()).ravel()

    def envelopes(self, seconds: tuple[float, float], count: int) -> Complexes:
        first, second = (
            stage.envelopes(seconds, count) if stage.moving else stage.draw()[:, None] for stage in self._stages
        )
        return (first[:, None] * second).reshape(-1, count)
