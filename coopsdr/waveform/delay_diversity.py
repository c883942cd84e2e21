"""Delay diversity (Wang and Ingram): relay k sends the same symbols k − 1 symbols late."""

import numpy as np

from coopsdr._support.arrays import Floats
from coopsdr.waveform.slotted import FilterSettings


class DelayDiversitySettings(FilterSettings):
    def taps(self, relays: int) -> Floats:
        return np.eye(relays)
