"""Detectors for Alamouti's code on each tone.

A tone gives y₁ = g₁s₁ + g₂s₂ in one row and y₂* = g₂'*·s₁ − g₁'*·s₂ in the next. The two columns are orthogonal only
while both relays' gains g turn together from row to row, which different CFOs undo.
"""

import numpy as np

from coopsdr._support.arrays import Complexes
from coopsdr.receiver.detectors.blocks import Blocks, BlockSoft
from coopsdr.receiver.detectors.ep import propagate
from coopsdr.receiver.detectors.tones.filters import mean_cfo
from coopsdr.receiver.kernels import sphere
from coopsdr.receiver.kernels.spectra import shifted_spectra
from coopsdr.receiver.model.ofdm import AnyToneObservation
from coopsdr.receiver.soft import Soft


def conventional(observation: AnyToneObservation) -> Complexes:
    """Alamouti's combiner, which takes the columns to be orthogonal."""
    grams, matched = _per_tone(observation)
    return (matched[..., 0] / (grams.diagonal(axis1=2, axis2=3).real + 1e-6)).swapaxes(1, 2).ravel()


def ml(observation: AnyToneObservation) -> Soft:
    """ML on each tone's pair of symbols, with the interference between tones ignored."""
    if observation.prior:
        return propagate(observation)
    grams, matched = _per_tone(observation)
    estimates = sphere.decode(grams, matched, observation.waveform.constellation.points)
    means, variances = estimates.swapaxes(1, 2).ravel(), sphere.variances(grams).swapaxes(1, 2).ravel()
    pairs = np.arange(len(means)).reshape(len(grams), 2, -1).swapaxes(1, 2).reshape(-1, 2)
    return BlockSoft.of(means, variances, lambda: Blocks.of_complex(pairs, grams))


def mmse(observation: AnyToneObservation) -> Complexes:
    """The MMSE filter over both windows of each pair of rows, which also undoes the interference between tones."""
    system = observation.system
    matrix = system.matrix()
    matched = matrix.conj().swapaxes(1, 2)
    inverse = np.linalg.inv(matched @ matrix + system.noise * np.eye(matrix.shape[2]))
    bias = 1 - system.noise * inverse.diagonal(axis1=1, axis2=2).real
    return ((inverse @ (matched @ system.received[..., None]))[..., 0] / np.maximum(bias, 1e-9)).ravel()


def _per_tone(observation: AnyToneObservation) -> tuple[Complexes, Complexes]:
    """The (pairs, tones, 2, 2) Gram matrices and (pairs, tones, 2, 1) matched outputs after a shift by the mean CFO."""
    waveform, cfo, cfos = observation.waveform, mean_cfo(observation), observation.tones[0].cfos
    # The part of a tone that stays in its own bin.
    kept, grams, matched = (
        np.sinc(cfos - cfo) / np.sinc((cfos - cfo) / waveform.size),
        np.zeros(1, complex),
        np.zeros(1, complex),
    )
    for own in observation.tones:
        tones, (first, second) = (
            shifted_spectra(own.windows, cfo, waveform.tones[0]),
            (kept[:, None] * own.response)[:, None] * own.turns,
        )
        conjugated = np.array([[first[::2].conj(), second[1::2]], [second[::2].conj(), -first[1::2]]]).transpose(
            2, 3, 0, 1
        )
        weighted, received = conjugated / own.noise, np.stack([tones[::2], tones[1::2].conj()], axis=-1)
        grams, matched = grams + weighted @ conjugated.conj().swapaxes(2, 3), matched + weighted @ received[..., None]
    return grams, matched
