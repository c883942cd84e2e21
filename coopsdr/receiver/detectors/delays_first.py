"""The baseline of Nasir et al.'s Figure 5: first remove the delays, and then the CFOs.

The paper only cites the two methods, so this is their outline. One filter w, which knows nothing of the CFOs, brings
all relays as near as it can to the same symbol instants. An MMSE filter then takes its output to be
z[m] = Σ_k b_k · carrier_k[m] · (Ω_k·s)[m] + noise, and counts what is left of the neighbouring symbols as noise.
"""

from functools import lru_cache

import numpy as np

from coopsdr._support.arrays import Complexes, Samples
from coopsdr._support.errors import InputError
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation
from coopsdr.waveform.single_carrier import SingleCarrier

_MOST_SYMBOLS, _MOST_TAPS = 2048, 1025


def detect(observation: SingleCarrierObservation, reach_symbols: int) -> Complexes:
    """The first filter reaches ``reach_symbols`` either way."""
    waveform, channel = observation.waveform, observation.channel
    sps, reach = waveform.samples_per_symbol, reach_symbols * waveform.samples_per_symbol
    if waveform.data_symbols > _MOST_SYMBOLS or 2 * reach + 1 > _MOST_TAPS:
        raise InputError(
            f"detector delays-first takes at most {_MOST_SYMBOLS:,} symbols and {_MOST_TAPS:,} taps; "
            "lower frame.payload_bytes or its number"
        )
    responses = channel.responses[:, channel.responses.shape[1] // 2]
    peaks = np.abs(responses).argmax(axis=1)
    centre, lags = round(peaks.mean()), np.arange(-reach, reach + 1)

    # pulses[k, span + j, i] is what relay k's symbol m − j puts on the filter's tap i for symbol m.
    span = (reach + responses.shape[1]) // sps + 1
    margin = span * sps + reach
    places = margin + centre + lags + sps * np.arange(-span, span + 1)[:, None]
    pulses = np.pad(responses, ((0, 0), (margin, margin)))[:, places].astype(complex)
    wanted = np.zeros(pulses.shape[:2], complex)
    wanted[:, span] = np.linalg.norm(responses, axis=1) * np.exp(1j * np.angle(responses[range(len(peaks)), peaks]))
    taps = _regularised(pulses.reshape(-1, len(lags)), wanted.ravel(), observation.noise)

    instants = sps * (observation.lead + waveform.places) + channel.begin + centre
    received = observation.heard - observation.signal(waveform.training)
    filtered = np.pad(received, reach)[instants[:, None] + reach + lags] @ taps
    turns = np.angle(np.sum(channel.carriers[:, 1:] * channel.carriers[:, :-1].conj(), axis=1))
    through = np.einsum("kji,ki->kj", pulses, taps * np.exp(1j * np.outer(turns, lags)))
    gains = through[:, span]
    noise = observation.noise * np.sum(np.abs(taps) ** 2) + np.sum(np.abs(through) ** 2) - np.sum(np.abs(gains) ** 2)

    weights = (gains[:, None] * channel.carriers[:, instants]).astype(np.complex64)
    matrix = np.einsum("km,kmn->mn", weights, _code_matrices(waveform)[list(observation.relays)])
    estimates = _regularised(matrix, filtered.astype(np.complex64), float(noise))
    # MMSE estimates of unit-power symbols have a mean gain that equals their power.
    return estimates / (np.mean(np.abs(estimates) ** 2) + 1e-30)


def _regularised(matrix: Complexes, values: Complexes, noise: float) -> Complexes:
    adjoint = matrix.conj().T
    return np.linalg.solve(adjoint @ matrix + noise * np.eye(len(adjoint), dtype=np.float32), adjoint @ values)


@lru_cache(maxsize=1)
def _code_matrices(waveform: SingleCarrier) -> Samples:
    """Every Ω_k, written out."""
    units = np.eye(waveform.data_symbols, dtype=np.complex64)
    return np.stack([waveform.streams(unit)[:, waveform.places] for unit in units], axis=2)
