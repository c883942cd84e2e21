"""Matches a preamble coherently at every delay and CFO.

With y the matched filter's output at the N symbols p of the preamble, the *share* that they explain at a CFO ν is

    |Σ_m conj(p[m]) · y[m] · exp(−j2π · ν · m)|² / (Σ |p|² · Σ |y|²).

One FFT gives it for every ν, at each half symbol of delay. What stands out is measured again at quarter symbols,
through a filter that is tuned to its own CFO.
"""

import numpy as np

from coopsdr._support.arrays import Floats, Integers, Samples
from coopsdr.receiver.kernels.preamble import QUARTERS, Pattern, match_preamble
from coopsdr.waveform.mixer import shift

# Between the first pass's delays and CFOs a match keeps at least this much of its share.
_COARSE_LOSS = 0.6
# No frame can be read from a smaller share, however long its preamble, and noise gives many.
_LEAST_USEFUL_SHARE = 0.16


def find_matches(span: Samples, pattern: Pattern, centres: Floats, least: float) -> tuple[Integers, Floats, Floats]:
    """The starts, CFOs and shares of the matches above ``least`` that no other within a symbol exceeds.

    CFOs, in cycles per sample, are searched for half a symbol rate either side of each of ``centres``.
    """
    sps, periods = pattern.sps, len(span) // pattern.sps
    coarse_least = max(_COARSE_LOSS * least, min(least, _LEAST_USEFUL_SHARE))
    shares, cfos = np.zeros((2, QUARTERS * periods))
    for centre in centres.tolist():
        phases = np.ascontiguousarray(shift(span[: periods * sps], -centre).reshape(periods, sps).T)
        match_preamble(span, phases, pattern, centre, coarse_least, shares, cfos)
    peaks = np.flatnonzero(shares > least)
    rivals = shares.take(peaks[:, None] + np.arange(1 - QUARTERS, QUARTERS), mode="clip")
    peaks = peaks[shares[peaks] >= rivals.max(axis=1)]
    return np.round(peaks * sps / QUARTERS).astype(int), cfos[peaks], np.minimum(shares[peaks], 1.0)
