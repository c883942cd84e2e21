"""Maximum-likelihood sequence detection over the time-varying channel, by Viterbi's search.

With L·Lᵀ = HᴴH + N0·I and z = L⁻¹·Hᴴ·r, the distance |r − H·x|² is |z − Lᵀ·x|² − N0·|x|² and a constant. Row j of
Lᵀ holds only unknowns from j on, most of its energy in the first few, so the search runs from the last symbol to the
first. A state is the latest few symbols; each survivor cancels the ones beyond those with its own decisions.
"""

from coopsdr.receiver.detectors.real_system import RealSystem
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation
from coopsdr.receiver.soft import Soft

MOST_STATES = 64


def mlse(observation: SingleCarrierObservation) -> Soft:
    system = RealSystem.of(observation)
    return system.cancel(system.likeliest(observation.waveform.constellation.points, MOST_STATES))
