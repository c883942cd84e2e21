"""The mean SNR at each of the destination's antennas, which shows one that is loose or noisy."""

import math
from collections.abc import Sequence

import numpy as np

from coopsdr._support.arrays import Floats

# An antenna this far below the best brings a tenth of its SNR.
_WEAK_DB = 10


class AntennaLevels:
    def __init__(self) -> None:
        self._frames = 0
        self._sums: Floats = np.zeros(1)

    def add(self, snrs_db: Sequence[float]) -> None:
        """Of one frame of the relays'."""
        if len(snrs_db) > 1:
            self._frames, self._sums = self._frames + 1, self._sums + 10 ** (np.array(snrs_db) / 10)

    def as_json(self) -> dict[str, list[float]]:
        """Nothing if there is one antenna."""
        means_db = [round(10 * math.log10(max(total / self._frames, 1e-30)), 2) for total in self._sums if self._frames]
        return {"antenna_snr_db": means_db} if means_db else {}


def weak_antennas(snrs_db: Sequence[float]) -> dict[int, float]:
    """By their numbers from 1, how far each lies below the best."""
    gaps = {number: max(snrs_db) - own for number, own in enumerate(snrs_db, 1)}
    return {number: gap for number, gap in gaps.items() if gap > _WEAK_DB}


def weak_antenna_remarks(snrs_db: Sequence[float]) -> list[str]:
    return [
        f"Antenna {number} is {gap:.0f} dB below the best, and adds next to nothing: check its cable."
        for number, gap in weak_antennas(snrs_db).items()
    ]


def antenna_remarks(snrs_db: Sequence[float]) -> list[str]:
    listed = ", ".join(f"{own:.1f}" for own in snrs_db)
    return [f"Mean SNR at each antenna: {listed} dB. Every other SNR is of all together."] if snrs_db else []
