"""Space-frequency detectors that filter each tone out of the window, and then decode each block by itself.

With D = V · diag(response), a window is D · (turns · x) + noise. The turns have a mean power of 1, so one filter serves
the whole frame (thesis 4.4.1). A filter is a (columns, size) matrix that acts on a window.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers
from coopsdr.receiver.detectors.blocks import Blocks, BlockSoft
from coopsdr.receiver.detectors.ep import propagate
from coopsdr.receiver.kernels import sphere
from coopsdr.receiver.kernels.spectra import carriers
from coopsdr.receiver.model.ofdm import AnyToneObservation, SpaceFrequencyObservation
from coopsdr.receiver.model.tones import Tones
from coopsdr.receiver.soft import Soft
from coopsdr.waveform.ofdm.space_frequency import SpaceFrequency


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
    return _decode(observation, partial(_banded, outputs=observation.carriers.conj().T, neighbours=neighbours))


def mmse(observation: SpaceFrequencyObservation) -> Soft:
    """The MMSE filter over the whole window."""
    return propagate(observation) if observation.prior else _decode(observation, _wiener)


def complete_mmse(observation: SpaceFrequencyObservation) -> Complexes:
    """MMSE straight to the symbols. The rotation is unitary, so this is ``mmse``'s filter followed by its inverse."""
    waveform, (own,) = observation.waveform, observation.tones
    filters = _wiener(observation, own)
    tones: Complexes = own.windows @ filters.T / (own.column_turns + 1e-20)
    gains = np.einsum("cn,nc->c", filters, _columns(observation, own)).real
    bias = gains[waveform.columns].mean(axis=1, keepdims=True)
    return (tones[:, waveform.columns] @ waveform.rotation.conj() / (bias + 1e-30)).ravel()


def mean_cfo(observation: AnyToneObservation) -> float:
    """Of the relays that are heard, in subcarriers."""
    return sum(link.cfo for link in observation.links) / len(observation.links) * observation.waveform.size


def _columns(observation: SpaceFrequencyObservation, own: Tones) -> Complexes:
    return observation.carriers * own.response.ravel()


def _wiener(observation: SpaceFrequencyObservation, own: Tones) -> Complexes:
    columns = _columns(observation, own)
    matched = columns.conj().T
    return np.linalg.solve(matched @ columns + own.noise * np.eye(len(matched)), matched)


def _around(centres: Integers, taps: int, count: int) -> Integers:
    """The cyclic neighbours of each centre among ``count`` places. An even number has one more above."""
    taps = min(taps, count)
    return (centres[:, None] + np.arange(taps) - (taps - 1) // 2) % count


def _filter_bins(observation: SpaceFrequencyObservation, cfo: float, taps: int) -> Soft:
    size = observation.waveform.size
    bins = carriers(np.array([cfo]), np.arange(size)[None], size).conj().T
    return _decode(
        observation, partial(_banded, outputs=bins, neighbours=_around(observation.waveform.tones.ravel(), taps, size))
    )


def _banded(observation: SpaceFrequencyObservation, own: Tones, outputs: Complexes, neighbours: Integers) -> Complexes:
    """For each column, the MMSE filter over its ``neighbours`` among the rows of ``outputs``.

    The papers, by their count of multiplications, design it from the Q × Q part of the channel around the tone.
    """
    mixed, (count, taps) = outputs @ _columns(observation, own), neighbours.shape
    square = neighbours[:, :, None], neighbours[:, None]
    if observation.settings.weigh_tones:
        signal = (mixed @ mixed.conj().T)[square]
    else:
        placed = np.zeros((len(outputs), len(outputs)), complex)
        placed[:, neighbours[:, (taps - 1) // 2]] = mixed
        signal = placed[square] @ placed[square].conj().swapaxes(1, 2)
    # Two outputs of M-FFT are the same when two relays' tones collide.
    noise = own.noise * (outputs @ outputs.conj().T + 1e-6 * np.eye(len(outputs)))[square]
    weights = np.linalg.solve(signal + noise, mixed[neighbours, np.arange(count)[:, None], None])
    filters = np.zeros((count, len(outputs)), complex)
    np.put_along_axis(filters, neighbours, weights[..., 0].conj(), axis=1)
    return filters @ outputs


def _decode(
    observation: SpaceFrequencyObservation, design: Callable[[SpaceFrequencyObservation, Tones], Complexes]
) -> Soft:
    """ML on each block, taking the filtered noise and what is left of the other tones as independent noise.

    Each antenna has a filter of this ``design``, and their evidence adds up.
    """
    waveform, precisions, matched = observation.waveform, np.zeros(1), np.zeros(1, complex)
    for own in observation.tones:
        filters = design(observation, own)
        filters = filters / (np.linalg.norm(filters, axis=1, keepdims=True) + 1e-100)
        mixed, turns = filters @ _columns(observation, own), own.column_turns
        gains, powers = mixed.diagonal(), np.abs(turns[:1] if own.is_steady else turns) ** 2
        variances = own.noise + observation.settings.weigh_tones * powers @ np.abs(mixed - np.diag(gains)).T ** 2
        precisions = precisions + powers * np.abs(gains) ** 2 / variances
        matched = matched + (gains * turns).conj() / variances * (own.windows @ filters.T)
    return decode_blocks(waveform, precisions[:, waveform.columns], matched[:, waveform.columns])


def decode_blocks(waveform: SpaceFrequency, precisions: Floats, matched: Complexes) -> Soft:
    """The ML estimates of blocks. Both arguments are (row, block, tone), weighted by the
    noise. One row of ``precisions`` serves all rows."""
    grams = waveform.rotation.conj().T * precisions[..., None, :] @ waveform.rotation
    outputs, points = matched @ waveform.rotation.conj(), waveform.constellation.points
    if len(grams) == 1:
        means = sphere.decode(grams[0], outputs.transpose(1, 2, 0), points).transpose(2, 0, 1).ravel()
    else:
        means = sphere.decode(grams, outputs[..., None], points).ravel()
    variances, symbols = np.broadcast_to(sphere.variances(grams), outputs.shape).ravel(), np.arange(len(means))
    return BlockSoft.of(means, variances, lambda: Blocks.of_complex(symbols.reshape(-1, grams.shape[-1]), grams))
