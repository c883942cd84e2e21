"""The paper's equation 3: the MMSE filter that allows for errors in the links' gains η.

    ŝ = Aᴴ · (A·Aᴴ + Ξ·D·Ξᴴ + N0·I)⁻¹ · y,  D = (CRLB(η) ⊗ I) ⊙ (Ω·Ωᴴ)

Like the paper, it drops the terms in the errors of delay and CFO.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.receiver.detectors.block.mmse import MOST_STEPS, unbiased
from coopsdr.receiver.dstbc.observation import DstbcObservation
from coopsdr.receiver.dstbc.system import decode, encode, from_planes, match, send, to_planes
from coopsdr.receiver.estimation.joint.bound import cramer_rao_bound

# The solver stops when its residual has this share of the noise's energy.
_TOLERANCE = 3e-5


def detect(observation: DstbcObservation) -> Samples:
    system, sps = observation.system, observation.waveform.samples_per_symbol
    links, code, received = system.links, system.code, system.received
    doubt = relative_gain_errors(observation)[:, :, None] * code.overlaps()

    def covariance(samples: Complexes) -> Complexes:
        matched = match(links, to_planes(samples.astype(np.complex64), sps))
        coded = encode(code, decode(code, matched)) + (doubt * matched).sum(axis=1).astype(np.complex64)
        return from_planes(send(links, coded)) + system.noise * samples

    operator = LinearOperator((len(received), len(received)), covariance, dtype=complex)
    enough = np.sqrt(_TOLERANCE * system.noise * len(links.places))
    whitened, _ = cg(operator, received.astype(complex), atol=enough, maxiter=MOST_STEPS)
    return unbiased(decode(code, match(links, to_planes(whitened.astype(np.complex64), sps))))


def relative_gain_errors(observation: DstbcObservation) -> Complexes:
    """CRLB(η) at the estimates, for δη_k / η_k because Ξ_k here includes the gain. Zero with true values."""
    waveform, count = observation.waveform, len(observation.relays)
    if observation.paths is None:
        return np.zeros((count, count), complex)
    links = observation.steady_links
    gains = np.array([link.gains[0] for link in links])
    # Once decisions have been used, the training is no longer all that the estimates rest on.
    share = np.count_nonzero(waveform.training[0]) / waveform.symbols if observation.decisions is not None else 1
    return share * cramer_rao_bound(waveform, links, observation.noise).gains / np.outer(gains, gains.conj())
