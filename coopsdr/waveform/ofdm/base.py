"""What all OFDM frames share, Wi-Fi included: the grid of tones, and the preamble.

Tones are numbered from −size/2 up, with 0 at DC, so a tone's number also indexes the output of an FFT.
"""

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.coding import Coding

SHORT_PERIODS = 10


class Ofdm(Waveform):
    """A short training of ten equal periods, then a slot of long training for each relay, then the rows.

    A slot is a double prefix and two equal symbols. A *row* is one OFDM symbol with its prefix.
    """

    margin = 0

    long_training: Complexes
    """(relays, size): what each tone carries in a relay's slot. Data has unit power on this scale."""
    tones: Integers
    """(relays, tones per relay): where each relay sends in the rows."""

    def __init__(self, coding: Coding, size: int, prefix: int) -> None:
        super().__init__(coding)
        self.size = self.samples_per_symbol = size
        self.prefix = prefix
        self.row_length = size + prefix
        self.period = max(size // 4, 16)
        self.short_length = SHORT_PERIODS * self.period

    @property
    def preamble_length(self) -> int:
        return self.short_length + 2 * self.relays * self.row_length

    def band(self, relay: int) -> Floats:
        return np.sort(self.tones[relay - 1]) / self.size

    def row_starts(self, count: int) -> Integers:
        """Samples from the frame's start to the end of each row's prefix."""
        return self.preamble_length + self.prefix + self.row_length * np.arange(count)
