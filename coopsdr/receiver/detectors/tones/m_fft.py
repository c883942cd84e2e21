"""The M-FFT method of Tian, Ching and Xia: one shift and FFT per relay, keeping only that relay's tones.

That is z = Vᴴr. A relay's own tones are then free of one another, and only the other relays' leak in, through VᴴV.
"""

import numpy as np

from coopsdr.receiver.detectors.blocks import Blocks, BlockSoft
from coopsdr.receiver.detectors.ep import propagate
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
    waveform, noise, weigh = observation.waveform, observation.lock.noise, observation.settings.weigh_tones
    task = MfftTask(
        waveform.data_rows, waveform.tones, waveform.rotation, waveform.constellation.points, noise, weigh, sweeps
    )
    means, variances = decode_rows(observation.windows, observation.channel, task)

    def blocks() -> Blocks:
        rotation, energies = waveform.rotation, np.abs(observation.channel.response.ravel()[waveform.columns]) ** 2
        grams = rotation.conj().T * (energies / noise)[:, None] @ rotation
        return Blocks.of_complex(np.arange(len(means)).reshape(-1, len(rotation)), grams)

    return BlockSoft.of(means, variances, blocks)
