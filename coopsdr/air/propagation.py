"""What one ray adds to a receiver's samples. The air process and sweeps both come through here."""

import cmath
import math

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.waveform.mixer import add_shifted
from coopsdr.waveform.resample import REACH, resample


def add_ray(
    total: Samples,
    sent: Samples,
    first: float,
    step: float,
    cfo: float,
    gain: complex,
    envelope: Complexes | None = None,
) -> None:
    """total[n] += gain · envelope[n] · exp(j2π · cfo · n) · sent(first + step · n)."""
    begin = max(0, math.ceil((-REACH - first) / step))
    end = min(len(total), math.ceil((len(sent) + REACH - first) / step))
    if begin < end:
        heard = resample(sent, first + step * begin, step, end - begin)
        if envelope is not None:
            heard *= envelope[begin:end]
        add_shifted(total[begin:end], heard, float(cfo), complex(gain) * cmath.exp(2j * math.pi * cfo * begin))
