"""The Cramér-Rao bound on every link's gain, delay and CFO, given the training that all relays send at once.

    μ[n] = Σ_k η_k · exp(j2π · cfo_k · n) · Σ_m t_k[m] · pulse(n − m · sps − delay_k)

In white Gaussian noise the Fisher information of the real parameters is (2 / N0) · Re(Jᴴ · J), where the columns of
J are the derivatives of μ. The data is taken to be absent, so no estimator that uses the training alone does better.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats
from coopsdr.receiver.kernels.signals import FINENESS
from coopsdr.receiver.links import Links
from coopsdr.waveform.dstbc import Dstbc
from coopsdr.waveform.pulse import sample_pulse


class Bound(NamedTuple):
    """Covariance matrices, each (links, links)."""

    gains: Complexes
    """Of the complex gains at the centre of the training, where an error of CFO turns them least."""
    delays: Floats
    """In samples squared."""
    cfos: Floats
    """In cycles per sample, squared."""


def cramer_rao_bound(waveform: Dstbc, links: Links) -> Bound:
    """The bound for the relays that are heard, at the first antenna and by their first taps."""
    sps, places = waveform.samples_per_symbol, np.concatenate(waveform.layout.bursts)
    pulse = sample_pulse(waveform.pulse, sps, FINENESS)
    table = np.arange(len(pulse)) / FINENESS - waveform.margin
    delays = (links.delays_samples[list(links.heard), 0] + waveform.margin).tolist()
    near = np.arange(int(min(delays)) - waveform.margin - 1, int(max(delays)) + waveform.margin + 2)
    times, rows = np.unique(places[:, None] * sps + near, return_inverse=True)
    since_centre = times - (places.mean() * sps + np.mean(delays))
    columns = []
    for k, delay in zip(links.heard, delays, strict=True):
        signal, slope = np.zeros((2, len(times)), complex)
        for total, shape in ((signal, pulse), (slope, -FINENESS * np.gradient(pulse))):
            terms = np.outer(waveform.training[k, places], np.interp(near - delay, table, shape, 0, 0))
            np.add.at(total, rows.ravel(), terms.ravel())
            total *= np.exp(2j * np.pi * links.cfo_hz[k] * times)
        columns += [
            signal,
            1j * signal,
            links.gains[0, k, 0, 0] * slope,
            2j * np.pi * since_centre * links.gains[0, k, 0, 0] * signal,
        ]
    jacobian = np.array(columns)
    bound = np.linalg.inv(2 / links.noise_power[0] * (jacobian.conj() @ jacobian.T).real)
    gains = bound[0::4, 0::4] + bound[1::4, 1::4] + 1j * (bound[1::4, 0::4] - bound[0::4, 1::4])
    return Bound(gains, bound[2::4, 2::4], bound[3::4, 3::4])


def strongest_taps(links: Links) -> Links:
    """Steady links with each relay's strongest tap alone, as it is in the middle of the samples."""
    gains = links.gains_at(np.array([0.5]))
    relays, taps = np.arange(gains.shape[1]), np.sum(np.abs(gains) ** 2, axis=(0, 3)).argmax(axis=1)
    return replace(links, delays_samples=links.delays_samples[relays, taps, None], gains=gains[:, relays, taps, None])
