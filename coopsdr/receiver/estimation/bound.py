"""The Cramér-Rao bound on every link's gain, delay and CFO, given the training that all relays send at once.

    μ[n] = Σ_k η_k · exp(j2π · cfo_k · n) · Σ_m t_k[m] · pulse(n − m · sps − delay_k)

In white Gaussian noise the Fisher information of the real parameters is (2 / N0) · Re(Jᴴ · J), where the columns of
J are the derivatives of μ. The data is taken to be absent, so no estimator that uses the training alone does better.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats
from coopsdr.receiver.estimation.link_model import FINENESS
from coopsdr.receiver.model.observation import TrueLink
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


def cramer_rao_bound(waveform: Dstbc, links: Sequence[TrueLink], noise_power: float) -> Bound:
    """The bound for the first rays of ``links``, whose delays and carriers count from the same sample."""
    sps, places = waveform.samples_per_symbol, np.concatenate(waveform.layout.bursts)
    pulse = sample_pulse(waveform.pulse, sps, FINENESS)
    table = np.arange(len(pulse)) / FINENESS - waveform.margin
    delays = [float(link.delays[0]) for link in links]
    near = np.arange(int(min(delays)) - waveform.margin - 1, int(max(delays)) + waveform.margin + 2)
    times, rows = np.unique(places[:, None] * sps + near, return_inverse=True)
    since_centre = times - (places.mean() * sps + np.mean(delays))
    columns = []
    for link, delay in zip(links, delays, strict=True):
        signal, slope = np.zeros((2, len(times)), complex)
        for total, shape in ((signal, pulse), (slope, -FINENESS * np.gradient(pulse))):
            terms = np.outer(waveform.training[link.relay - 1, places], np.interp(near - delay, table, shape, 0, 0))
            np.add.at(total, rows.ravel(), terms.ravel())
            total *= np.exp(2j * np.pi * link.cfo * times)
        columns += [signal, 1j * signal, link.gains[0] * slope, 2j * np.pi * since_centre * link.gains[0] * signal]
    jacobian = np.array(columns)
    bound = np.linalg.inv(2 / noise_power * (jacobian.conj() @ jacobian.T).real)
    gains = bound[0::4, 0::4] + bound[1::4, 1::4] + 1j * (bound[1::4, 0::4] - bound[0::4, 1::4])
    return Bound(gains, bound[2::4, 2::4], bound[3::4, 3::4])
