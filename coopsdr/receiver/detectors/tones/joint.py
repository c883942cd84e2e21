"""The space-frequency detectors of the thesis's chapter 5, which keep the code's full diversity."""

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples
from coopsdr.receiver.detectors import MOST_JOINT_BITS
from coopsdr.receiver.kernels import sphere
from coopsdr.receiver.model.ofdm import SpaceFrequencyObservation

# A tone has collided with another if zero forcing multiplies its noise by more than this.
_MOST_NOISE_GAIN = 4


def zf_ml(observation: SpaceFrequencyObservation) -> Samples:
    """Undo V, and decode each block by ML under the noise that this has coloured."""
    return _zero_force(observation)[0].ravel()


def zf_ml_pic(observation: SpaceFrequencyObservation) -> Samples:
    """``zf_ml`` for the blocks whose tones have not collided. Cancel them, and decode the others together.

    If those are too many for one search, the ones that suffer least keep the decisions of ``zf_ml``.
    """
    waveform = observation.waveform
    estimates, noise_gains = _zero_force(observation)
    most = MOST_JOINT_BITS // (len(waveform.rotation) * waveform.constellation.bits_per_symbol)
    worst = np.argsort(-noise_gains, kind="stable")[:most]
    if len(collided := worst[noise_gains[worst] > _MOST_NOISE_GAIN]):
        known = waveform.constellation.decide(estimates.ravel()).reshape(estimates.shape)
        known[:, collided] = 0
        estimates[:, collided] = _decode_together(observation, known, collided)
    return estimates.ravel()


def joint_ml(observation: SpaceFrequencyObservation) -> Samples:
    """ML over all tones of an OFDM symbol at once."""
    waveform = observation.waveform
    nothing = np.zeros((len(waveform.data_rows), *waveform.columns.shape), np.complex64)
    return _decode_together(observation, nothing, np.arange(len(waveform.columns))).ravel()


def _zero_force(observation: SpaceFrequencyObservation) -> tuple[Samples, Floats]:
    """The (rows, blocks, n) estimates, and the most by which the noise on one of each block's tones grew."""
    waveform, (own,) = observation.waveform, observation.tones
    response, noise = own.response, own.noise
    columns, strongest = waveform.columns, float(np.abs(response).max()) ** 2
    # A silent relay's tones need no nulling.
    carriers = observation.carriers * response.any(axis=1).repeat(response.shape[1])
    # Where V is singular, this little loading makes the noise look so large that ML leaves that direction out.
    loading = max(1e-3 * noise / (strongest + noise), 1e-10)
    inverse = np.linalg.inv(carriers.conj().T @ carriers + loading * np.eye(response.size))
    tones = (own.windows @ (inverse @ carriers.conj().T).T)[:, columns, None]
    precisions = np.linalg.inv(noise * inverse[columns[:, :, None], columns[:, None]])
    mixing = own.gains[:, columns, None] * waveform.rotation
    weighted = mixing.conj().swapaxes(2, 3) @ precisions
    estimates = sphere.decode(weighted @ mixing, weighted @ tones, waveform.constellation.points)[..., 0]
    return estimates, (inverse.diagonal().real * (response.ravel() != 0))[columns].max(axis=1)


def _decode_together(observation: SpaceFrequencyObservation, known: Complexes, blocks: Integers) -> Samples:
    """The (rows, len(blocks), n) ML estimates of ``blocks``, once the ``known`` symbols of the others are cancelled."""
    system, (rows, _, n) = observation.system, known.shape
    matrix = system.matrix()
    residual = system.received[..., None] - matrix @ known.reshape(rows, -1, 1)
    mixing = matrix[:, :, (blocks[:, None] * n + np.arange(n)).ravel()]
    weighted = mixing.conj().swapaxes(1, 2) / system.noise
    points = observation.waveform.constellation.points
    return sphere.decode(weighted @ mixing, weighted @ residual, points).reshape(rows, len(blocks), n)
