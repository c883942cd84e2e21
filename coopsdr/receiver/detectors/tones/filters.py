"""Space-frequency detectors that filter each tone out of the window, and then decode each block by itself.

With D = V · diag(response), a window is D · (turns · x) + noise. The turns have unit size, so one filter serves the
whole frame (thesis 4.4.1). A filter is a (columns, size) matrix that acts on a window.
"""

import numpy as np

from coopsdr._support.arrays import Complexes, Integers
from coopsdr.receiver.detectors.blocks import Blocks, BlockSoft
from coopsdr.receiver.detectors.ep import propagate
from coopsdr.receiver.kernels import sphere
from coopsdr.receiver.kernels.spectra import carriers
from coopsdr.receiver.model.ofdm import AnyToneObservation, SpaceFrequencyObservation
from coopsdr.receiver.soft import Soft


def direct(observation: SpaceFrequencyObservation) -> Soft:
    """One FFT, with the interference between tones ignored."""
    return q_tap(observation, 1)


def shift(observation: SpaceFrequencyObservation) -> Soft:
    """The same after a shift by the relays' mean CFO."""
    return shift_q_tap(observation, 1)


def q_tap(observation: SpaceFrequencyObservation, taps: int = 5) -> Soft:
    """The MMSE filter over the ``taps`` nearest bins of one FFT. Only whole subcarriers of CFO are shifted out."""
    return _filter_bins(observation, round(mean_cfo(observation)), taps)


def shift_q_tap(observation: SpaceFrequencyObservation, taps: int = 5) -> Soft:
    """The same after a shift by the relays' mean CFO."""
    return _filter_bins(observation, mean_cfo(observation), taps)


def m_fft_q_tap(observation: SpaceFrequencyObservation, taps: int = 7) -> Soft:
    """The MMSE filter over the ``taps`` nearest outputs of M-FFT."""
    order = observation.waveform.tones.ravel().argsort()
    neighbours = order[_around(order.argsort(), taps, len(order))]
    return _decode(observation, _banded(observation, observation.carriers.conj().T, neighbours))


def mmse(observation: SpaceFrequencyObservation) -> Soft:
    """The MMSE filter over the whole window."""
    return propagate(observation) if observation.prior else _decode(observation, _wiener(observation))


def complete_mmse(observation: SpaceFrequencyObservation) -> Complexes:
    """MMSE straight to the symbols. The rotation is unitary, so this is ``mmse``'s filter followed by its inverse."""
    waveform, filters = observation.waveform, _wiener(observation)
    tones: Complexes = observation.data_windows @ filters.T * observation.data_turns.conj()
    gains = np.einsum("cn,nc->c", filters, _columns(observation)).real
    bias = gains[waveform.columns].mean(axis=1, keepdims=True)
    return (tones[:, waveform.columns] @ waveform.rotation.conj() / (bias + 1e-30)).ravel()


def mean_cfo(observation: AnyToneObservation) -> float:
    """Of the relays that are heard, in subcarriers."""
    return sum(link.cfo for link in observation.links) / len(observation.links) * observation.waveform.size


def _columns(observation: SpaceFrequencyObservation) -> Complexes:
    return observation.carriers * observation.channel.response.ravel()


def _wiener(observation: SpaceFrequencyObservation) -> Complexes:
    columns = _columns(observation)
    matched = columns.conj().T
    return np.linalg.solve(matched @ columns + observation.lock.noise * np.eye(len(matched)), matched)


def _around(centres: Integers, taps: int, count: int) -> Integers:
    """The cyclic neighbours of each centre among ``count`` places. An even number has one more above."""
    taps = min(taps, count)
    return (centres[:, None] + np.arange(taps) - (taps - 1) // 2) % count


def _filter_bins(observation: SpaceFrequencyObservation, cfo: float, taps: int) -> Soft:
    size = observation.waveform.size
    bins = carriers(np.array([cfo]), np.arange(size)[None], size).conj().T
    return _decode(observation, _banded(observation, bins, _around(observation.waveform.tones.ravel(), taps, size)))


def _banded(observation: SpaceFrequencyObservation, outputs: Complexes, neighbours: Integers) -> Complexes:
    """For each column, the MMSE filter over its ``neighbours`` among the rows of ``outputs``.

    The papers, by their count of multiplications, design it from the Q × Q part of the channel around the tone.
    """
    mixed, (count, taps) = outputs @ _columns(observation), neighbours.shape
    square = neighbours[:, :, None], neighbours[:, None]
    if observation.settings.weigh_tones:
        signal = (mixed @ mixed.conj().T)[square]
    else:
        placed = np.zeros((len(outputs), len(outputs)), complex)
        placed[:, neighbours[:, (taps - 1) // 2]] = mixed
        signal = placed[square] @ placed[square].conj().swapaxes(1, 2)
    # Two outputs of M-FFT are the same when two relays' tones collide.
    noise = observation.lock.noise * (outputs @ outputs.conj().T + 1e-6 * np.eye(len(outputs)))[square]
    weights = np.linalg.solve(signal + noise, mixed[neighbours, np.arange(count)[:, None], None])
    filters = np.zeros((count, len(outputs)), complex)
    np.put_along_axis(filters, neighbours, weights[..., 0].conj(), axis=1)
    return filters @ outputs


def _decode(observation: SpaceFrequencyObservation, filters: Complexes) -> Soft:
    """ML on each block, taking the filtered noise and what is left of the other tones as independent noise."""
    waveform = observation.waveform
    filters = filters / (np.linalg.norm(filters, axis=1, keepdims=True) + 1e-100)
    mixed = filters @ _columns(observation)
    gains, variances = mixed.diagonal(), observation.lock.noise
    if observation.settings.weigh_tones:
        variances += (np.abs(mixed - np.diag(gains)) ** 2).sum(axis=1)
    tones = filters @ observation.data_windows.T * observation.data_turns.conj().T
    weighted = waveform.rotation.conj().T * (gains.conj() / variances)[waveform.columns][:, None]
    grams = weighted * gains[waveform.columns][:, None] @ waveform.rotation
    estimates = sphere.decode(grams, weighted @ tones[waveform.columns], waveform.constellation.points)
    means = estimates.transpose(2, 0, 1).ravel()
    return BlockSoft.of(
        means,
        np.tile(sphere.variances(grams).ravel(), estimates.shape[2]),
        lambda: Blocks.of_complex(np.arange(len(means)).reshape(-1, grams.shape[1]), grams),
    )
