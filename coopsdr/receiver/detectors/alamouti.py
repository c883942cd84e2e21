"""The three detectors of Alamouti's code under two CFOs (Tian's thesis, 3.4.2).

In the symbol-spaced model the normal equations fall apart into the thesis's 2 × 2 blocks. On pulse-shaped samples,
where relays that arrive apart leak into the neighbouring pairs, the same three rules apply to the whole band.
"""

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.receiver.detectors.blocks import BlockSoft
from coopsdr.receiver.detectors.ep import propagate
from coopsdr.receiver.detectors.real_system import RealSystem, linear_mmse
from coopsdr.receiver.kernels.real_band import PAIR_STATES
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation
from coopsdr.receiver.soft import Soft


def conventional(observation: SingleCarrierObservation) -> Samples:
    """Equation 3.13: combine as if the code were still orthogonal."""
    return RealSystem.of(observation).cancel(np.zeros(observation.waveform.data_symbols, complex)).means


def mmse(observation: SingleCarrierObservation) -> Soft:
    return linear_mmse(RealSystem.of(observation))


def ml(observation: SingleCarrierObservation) -> Soft:
    """The tracker has run this search already, a stretch at a time. If that passes the CRC it stands."""
    if observation.prior:
        return propagate(observation)
    soft = observation.tracked or search(RealSystem.of(observation), observation.waveform.constellation.points)
    return BlockSoft.of(*soft, lambda: RealSystem.of(observation).blocks())


def search(system: RealSystem, points: Samples) -> Soft:
    """Estimates around the likeliest symbols."""
    return system.cancel(system.likeliest(points, PAIR_STATES))
