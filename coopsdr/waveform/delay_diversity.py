"""Delay diversity (Wang and Ingram): relay k sends the same symbols k − 1 symbols late."""

import numpy as np

from coopsdr.waveform.slotted import Slotted, SlottedSettings


class DelayDiversitySettings(SlottedSettings):
    def waveform(self, relays: int) -> Slotted:
        return Slotted(self, range(1, relays + 1), np.eye(relays, dtype=complex))
