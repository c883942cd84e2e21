"""The joint estimator's errors beside the Cramér-Rao bound, for the tests and for benchmarks.dstbc_bound."""

import numpy as np

from coopsdr.receiver.estimation.bound import cramer_rao_bound
from tests.hop import trial

WRONG_PEAK = 36
"""A squared error of this many times the bound is no error of a fit, but a wrong peak of the likelihood."""


def errors_over_bound(decoder, generator, snr_db):
    """(relays, 3): each link's squared error of gain, delay and CFO over its bound. Infinite if a link is missed.

    Relays have equal power, CFOs within ±0.5 and delays within ±0.5 symbol. Only the training is used.
    """
    waveform, front_end = decoder.waveform, decoder.front_end
    sent = trial(decoder, generator, snr_db, cfo=0.5, fading="none")
    samples = np.pad(sent.samples, (0, front_end.lookahead))
    marks = front_end.search(samples, front_end.history, front_end.history + 2 * front_end.training_length + 100)
    found = next(filter(None, (front_end.estimate(samples, mark) for mark in marks)), None)
    if found is None or len(found.relays) < waveform.relays:
        return np.full((waveform.relays, 3), np.inf)
    arrival = np.mean([link.delays[0] for link in sent.links])
    centre = arrival + np.concatenate(waveform.layout.bursts).mean() * waveform.samples_per_symbol
    errors = [
        (
            found.window.scale * ours.gains[0] * np.exp(2j * np.pi * ours.cfo * (centre - found.window.start))
            - true.gains[0] * np.exp(2j * np.pi * true.cfo * centre),
            found.window.start + ours.delays[0] - true.delays[0],
            ours.cfo - true.cfo,
        )
        for ours, true in zip(found.steady_links, sent.links, strict=True)
    ]
    bound = cramer_rao_bound(waveform, sent.links, sent.noise)
    return np.abs(errors) ** 2 / np.array([matrix.diagonal().real for matrix in bound]).T
