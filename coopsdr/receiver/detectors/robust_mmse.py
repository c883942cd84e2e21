"""The paper's equation 3: the MMSE filter that allows for errors in the links' gains η.

    ŝ = Aᴴ · (A·Aᴴ + Ξ·D·Ξᴴ + N0·I)⁻¹ · y,  D = (CRLB(η) ⊗ I) ⊙ (Ω·Ωᴴ)

Like the paper, it drops the terms in the errors of delay and CFO.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.receiver.estimation.bound import cramer_rao_bound, strongest_taps
from coopsdr.receiver.kernels.products import adjoint, decode, encode, from_planes, match, send, to_planes
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation
from coopsdr.waveform.codes.unitary import overlaps
from coopsdr.waveform.dstbc import Dstbc

# The solver stops when its residual has this share of the noise's energy.
_TOLERANCE, _MOST_STEPS = 3e-5, 1000


def detect(observation: SingleCarrierObservation) -> Samples:
    system, sps = observation.system, observation.waveform.samples_per_symbol
    (links, planes), code = system.prepared, system.operator
    received, errors = from_planes(planes), relative_gain_errors(observation)[:, :, None] * overlaps(code)

    def covariance(samples: Complexes) -> Complexes:
        matched = match(links, to_planes(samples.astype(np.complex64), sps))
        coded = encode(code, decode(code, matched), len(links.places))
        return (
            from_planes(send(links, coded + (errors * matched).sum(axis=1).astype(np.complex64)))
            + system.noise * samples
        )

    operator = LinearOperator((len(received), len(received)), covariance, dtype=complex)
    enough = np.sqrt(_TOLERANCE * system.noise * len(links.places))
    whitened, _ = cg(operator, received.astype(complex), atol=enough, maxiter=_MOST_STEPS)
    estimates = adjoint(links, code, to_planes(whitened.astype(np.complex64), sps))
    # MMSE estimates of unit-power symbols have a mean gain that equals their power.
    return estimates / np.float32(np.vdot(estimates, estimates).real / len(estimates) + 1e-30)


def relative_gain_errors(observation: SingleCarrierObservation) -> Complexes:
    """CRLB(η) at the estimates, for δη_k / η_k because Ξ_k here includes the gain.

    It is zero for links that were given, and is taken for zero where a coded frame's long training has found them.
    """
    waveform, relays, links = observation.waveform, list(observation.relays), observation.fitted
    if not isinstance(waveform, Dstbc) or observation.basis == "given":
        return np.zeros((len(relays), len(relays)), complex)
    steady = strongest_taps(links)
    gains = steady.gains[0, relays, 0, 0]
    # Once decisions have been used, the training is no longer all that the estimates rest on.
    share = np.count_nonzero(waveform.training[0]) / waveform.symbols if observation.basis == "decisions" else 1
    return share * cramer_rao_bound(waveform, steady).gains / np.outer(gains, gains.conj())
