"""The detector `ep`, which comes near the bound for any code.

Expectation propagation gives all symbols one prior variance. That suits a code which spreads each symbol widely, but
can miss a few neighbours that hide one another. Where it leaves a doubt, a banded code gets a sequence search, and
any other sparse one belief propagation. The likelier result stands. Short OFDM blocks get the sphere decoder.
Under a channel code of more than one bit per symbol all this is done too, because the decoder cannot make up for it.
"""

import math
from typing import cast

import numpy as np
from scipy.special import erfc

from coopsdr._support.arrays import Samples
from coopsdr.receiver.detectors.ep import has_strong_code, propagate
from coopsdr.receiver.detectors.graph import believe
from coopsdr.receiver.detectors.real_system import RealSystem
from coopsdr.receiver.detectors.sequence import MOST_STATES
from coopsdr.receiver.detectors.tones import filters
from coopsdr.receiver.kernels.real_band import band_width
from coopsdr.receiver.model.observation import Observation
from coopsdr.receiver.model.ofdm import SpaceFrequencyObservation
from coopsdr.receiver.model.stream_system import StreamSystem
from coopsdr.receiver.model.system import System
from coopsdr.receiver.soft import Soft
from coopsdr.waveform.constellation import Constellation
from coopsdr.waveform.ofdm.space_frequency import SpaceFrequency

_WIDEST_BAND = 64
# Where a relay is all but silent no filter can undo the space-frequency rotation, and leaves this many times the noise.
_DROWNED = 2.5
# Where noise alone spoils more than this share of the symbols, their doubts are alike and there is nothing to gain.
_MOST_WRONG = 0.05
# In nats. An estimate that noise would put this far from its decision once in a hundred frames hides an error.
_STRAY = 4.6


def ep(observation: Observation) -> Soft:
    soft, system, constellation = propagate(observation), observation.system, observation.waveform.constellation
    if isinstance(observation.waveform, SpaceFrequency) and not observation.prior:
        is_drowned = soft.variances.mean() > _DROWNED * system.noise / system.energies.mean()
        is_weak = observation.waveform.fec and not has_strong_code(observation.waveform)
        return filters.mmse(cast(SpaceFrequencyObservation, observation)) if is_drowned or is_weak else soft
    if (
        observation.prior
        or has_strong_code(observation.waveform)
        or not isinstance(system, StreamSystem)
        or not system.is_sparse
    ):
        return soft
    decisions = constellation.decide(soft.means)
    if not _is_worth_a_search(system, soft, decisions, constellation):
        return soft
    if system.columns is not None and band_width(system.columns) <= _WIDEST_BAND:
        banded = RealSystem.of_columns(system.received, system.columns, system.noise)
        found = banded.likeliest(constellation.points, MOST_STATES)
        if _cost(system, found) <= _cost(system, decisions):
            return banded.cancel(found)
        return soft if observation.waveform.fec else banded.cancel(decisions)
    other = believe(system, decisions, constellation.points)
    return other if other and _cost(system, constellation.decide(other.means)) <= _cost(system, decisions) else soft


def _is_worth_a_search(system: System, soft: Soft, decisions: Samples, constellation: Constellation) -> bool:
    snrs, distances = system.energies / np.float32(system.noise), np.abs(soft.means - decisions)
    strays = (distances**2 * snrs).max() > math.log(len(snrs)) + _STRAY
    if not strays and distances.max() < 0.3 * constellation.least_distance:
        return False
    return bool(erfc(constellation.least_distance / 2 * np.sqrt(snrs)).mean() < _MOST_WRONG)


def _cost(system: System, symbols: Samples) -> float:
    return float(np.sum(np.abs(system.received - system.apply(symbols)) ** 2, dtype=float))
