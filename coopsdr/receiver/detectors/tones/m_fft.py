"""The M-FFT method of Tian, Ching and Xia: one shift and FFT per relay, keeping only that relay's tones.

That is z = Vᴴr. A relay's own tones are then free of one another, and only the other relays' leak in, through VᴴV.
"""

import numpy as np

from coopsdr.receiver.detectors.blocks import Blocks, BlockSoft
from coopsdr.receiver.detectors.ep import propagate
from coopsdr.receiver.detectors.tones.filters import decode_blocks
from coopsdr.receiver.kernels.m_fft import MfftTask, decode_rows
from coopsdr.receiver.model.ofdm import SpaceFrequencyObservation
from coopsdr.receiver.soft import Soft


def m_fft(observation: SpaceFrequencyObservation) -> Soft:
    """Decode each block from z, taking what leaks in as noise."""
    return _detect(observation, sweeps=0)


def m_fft_sic(observation: SpaceFrequencyObservation) -> Soft:
    """Begin with the middle block, into which least leaks, and work outward, cancelling each block once decided."""
    return _detect(observation, sweeps=1)


def m_fft_iterative(observation: SpaceFrequencyObservation) -> Soft:
    """``m_fft_sic``, and then the blocks that were in doubt once more, now with all others cancelled."""
    return propagate(observation) if observation.prior else _detect(observation, sweeps=2)


def _detect(observation: SpaceFrequencyObservation, sweeps: int) -> Soft:
    (own, *others), waveform, weigh = observation.tones, observation.waveform, observation.settings.weigh_tones
    if others or not (own.is_steady and observation.settings.kernels):
        return plain_m_fft(observation, sweeps)
    task = MfftTask(waveform.tones, waveform.rotation, waveform.constellation.points, own.noise, weigh, sweeps)
    means, variances = decode_rows(own.windows, own.cfos, own.response, own.turns, task)

    def blocks() -> Blocks:
        rotation, energies = waveform.rotation, np.abs(own.response.ravel()[waveform.columns]) ** 2
        grams = rotation.conj().T * (energies / own.noise)[:, None] @ rotation
        return Blocks.of_complex(np.arange(len(means)).reshape(-1, len(rotation)), grams)

    return BlockSoft.of(means, variances, blocks)


def plain_m_fft(observation: SpaceFrequencyObservation, sweeps: int) -> Soft:
    """For any antennas and any fading. Arrays are (antenna, row, column), and so many ``sweeps`` cancel."""
    waveform, carriers, antennas = observation.waveform, observation.carriers.astype(np.complex64), observation.tones
    heard, gains = (
        np.array([own.windows @ carriers.conj() for own in antennas]),
        np.array([own.gains for own in antennas]),
    )
    leakage, noise = carriers.T @ carriers.conj(), np.array([own.noise for own in antennas], np.float32)[:, None, None]
    np.fill_diagonal(leakage, 0)
    powers, cancelled, columns = np.abs(gains) ** 2, np.zeros_like(gains), waveform.columns
    uncancelled, shape = powers * observation.settings.weigh_tones, (gains.shape[1], *columns.shape)
    precisions, matched = np.empty(shape), np.empty(shape, complex)
    middle_out = np.argsort(np.abs(np.arange(len(columns)) - (len(columns) - 1) // 2 - 0.1))
    for block in np.tile(middle_out, max(sweeps, 1)).tolist():
        own = columns[block]
        variances = noise + uncancelled @ np.abs(leakage[:, own]) ** 2
        precisions[:, block] = np.sum(powers[..., own] / variances, axis=0)
        matched[:, block] = np.sum(
            gains[..., own].conj() * (heard[..., own] - cancelled @ leakage[:, own]) / variances, axis=0
        )
        if sweeps:
            decided = waveform.constellation.decide(
                decode_blocks(waveform, precisions[:, [block]], matched[:, [block]]).means
            )
            cancelled[..., own], uncancelled[..., own] = (
                gains[..., own] * (decided.reshape(-1, len(own)) @ waveform.rotation.T),
                0,
            )
    return decode_blocks(waveform, precisions, matched)
