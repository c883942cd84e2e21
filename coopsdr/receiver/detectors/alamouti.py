"""The three detectors of Alamouti's code under two CFOs (Tian's thesis, 3.4.2).

In the symbol-spaced model the normal equations fall apart into the thesis's 2 × 2 blocks. On pulse-shaped samples,
where relays that arrive apart leak into the neighbouring pairs, the same three rules apply to the whole band.
"""

import numpy as np

from coopsdr._support.arrays import Complexes, Integers, Samples, kernel
from coopsdr.receiver.detectors.real_system import RealSystem, linear_mmse
from coopsdr.receiver.detectors.sequence import likeliest
from coopsdr.receiver.single_carrier.observation import Channel, SingleCarrierObservation

# A whole pair of QPSK symbols.
_STATES = 16


def conventional(observation: SingleCarrierObservation) -> Complexes:
    """Equation 3.13: combine as if the code were still orthogonal."""
    system = _system(observation)
    return system.cancel(np.zeros(len(system.matched) // 2, complex))[: observation.waveform.data_symbols]


def mmse(observation: SingleCarrierObservation) -> Complexes:
    return linear_mmse(_system(observation))[: observation.waveform.data_symbols]


def ml(observation: SingleCarrierObservation) -> Complexes:
    waveform = observation.waveform
    return search(_system(observation), waveform.constellation.points)[: waveform.data_symbols]


def search(system: RealSystem, points: Samples) -> Complexes:
    """Estimates around the likeliest symbols."""
    return system.cancel(likeliest(system, points, _STATES))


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
    columns = _pair_columns(channel, np.array(relays), periods.start, len(periods) // 2, sps)
    return RealSystem.of_blocks(received[periods.start * sps + channel.begin :], columns, 2 * sps, noise)


@kernel
def _pair_columns(channel: Channel, relays: Integers, first_period: int, pairs: int, sps: int) -> Samples:
    """(pairs, 4, rows): what Re s₁, Im s₁, Re s₂ and Im s₂ put into the samples."""
    links, segments, lags = channel.responses.shape
    segment = channel.carriers.shape[1] // segments
    columns = np.zeros((pairs, 4, lags + sps), np.complex64)
    for link in range(links):
        for m in range(2 * pairs):
            row, second = (first_period + m) * sps, m % 2
            carrier, response = channel.carriers[link, row + channel.begin :], channel.responses[link, row // segment]
            # Relay 1 sends s₁ and then −s₂*, and relay 2 sends s₂ and then s₁*.
            symbol = relays[link] ^ second
            sign = np.float32(-1 if second and symbol else 1)
            turn = np.complex64(-1j if second else 1j)
            real, imag = columns[m // 2, 2 * symbol, second * sps :], columns[m // 2, 2 * symbol + 1, second * sps :]
            for lag in range(np.uint64(lags)):
                value = sign * carrier[lag] * response[lag]
                real[lag] += value
                imag[lag] += turn * value
    return columns
