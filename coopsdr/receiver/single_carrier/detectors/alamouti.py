"""The three detectors of Alamouti's code under two CFOs (Tian's thesis, 3.4.2).

In the symbol-spaced model the normal equations fall apart into the thesis's 2 × 2 blocks. On pulse-shaped samples,
where relays that arrive apart leak into the neighbouring pairs, the same three rules apply to the whole band.
"""

import numpy as np

from coopsdr._arrays import Complexes, Samples
from coopsdr.receiver.single_carrier.detectors.real_system import RealSystem, linear_mmse
from coopsdr.receiver.single_carrier.detectors.sequence import likeliest
from coopsdr.receiver.single_carrier.link_columns import link_columns
from coopsdr.receiver.single_carrier.observation import Channel, SingleCarrierObservation

STATES = 16
"""Of the search behind `ml`: a whole pair of QPSK symbols."""


def conventional(observation: SingleCarrierObservation) -> Complexes:
    """Equation 3.13: combine as if the code were still orthogonal."""
    system = _system(observation)
    return system.cancel(np.zeros(len(system.matched) // 2, complex))[: observation.waveform.data_symbols]


def mmse(observation: SingleCarrierObservation) -> Complexes:
    return linear_mmse(_system(observation))[: observation.waveform.data_symbols]


def ml(observation: SingleCarrierObservation) -> Complexes:
    system, waveform = _system(observation), observation.waveform
    return system.cancel(likeliest(system, waveform.constellation.points, STATES))[: waveform.data_symbols]


def _system(observation: SingleCarrierObservation) -> RealSystem:
    waveform = observation.waveform
    received = observation.samples - np.complex64(observation.dc) - observation.signal(waveform.training)
    first = observation.lead + waveform.data_start
    periods = range(first, first + 2 * waveform.pairs)
    sps = waveform.samples_per_symbol
    return pair_system(received, observation.channel, observation.relays, periods, sps, observation.noise)


def pair_system(
    received: Samples, channel: Channel, relays: tuple[int, ...], periods: range, sps: int, noise: float
) -> RealSystem:
    """The model of the pairs that were sent in these symbol ``periods`` of a window."""
    lags = channel.responses.shape[2]
    # By relay, and by the symbol's place in its pair.
    parts = np.zeros((2, 2, len(periods) // 2, lags + sps), np.complex64)
    for relay, columns in zip(relays, link_columns(channel, periods, sps), strict=True):
        parts[relay, 0, :, :lags], parts[relay, 1, :, sps:] = columns[::2], columns[1::2]
    (first, second), (third, fourth) = parts
    columns = np.stack([first + fourth, 1j * (first - fourth), third - second, 1j * (third + second)], axis=1)
    return RealSystem.of_blocks(received[periods.start * sps + channel.begin :], columns, 2 * sps, noise)
