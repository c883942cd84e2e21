"""The joint estimator's errors beside the Cramér-Rao bound, for the tests and for benchmarks.dstbc_bound."""

import numpy as np

from coopsdr.receiver.estimation.bound import cramer_rao_bound, strongest_taps
from tests.hop import TrueLink, first_estimate, links_of, trial

WRONG_PEAK = 36
"""A squared error of this many times the bound is no error of a fit, but a wrong peak of the likelihood."""


def steady_links(observation):
    """Each link's strongest ray, in the window's time and scale."""
    links, margin = strongest_taps(observation.estimate), observation.waveform.margin
    centre = observation.start - observation.window.start + observation.length / 2
    delays = links.delays_samples + margin - 1e-6 * links.clock_ppm[:, None] * centre
    return [TrueLink(k + 1, links.cfo_hz[k], delays[k], links.gains[0, k, :, 0]) for k in links.heard]


def errors_over_bound(decoder, generator, snr_db):
    """(relays, 3): each link's squared error of gain, delay and CFO over its bound. Infinite if a link is missed.

    Relays have equal power, CFOs within ±0.5 and delays within ±0.5 symbol. Only the training is used.
    """
    waveform, front_end = decoder.waveform, decoder.front_end
    sent = trial(decoder, generator, snr_db, cfo=0.5, fading="none")
    found = first_estimate(front_end, sent.samples, 2 * front_end.training_length + 100)
    if found is None or len(found.relays) < waveform.relays:
        return np.full((waveform.relays, 3), np.inf)
    arrival = np.mean([link.delays[0] for link in sent.links])
    centre = arrival + np.concatenate(waveform.layout.bursts).mean() * waveform.samples_per_symbol
    errors = [
        (
            found.window.scales[0] * ours.gains[0] * np.exp(2j * np.pi * ours.cfo * (centre - found.window.start))
            - true.gains[0] * np.exp(2j * np.pi * true.cfo * centre),
            found.window.start + ours.delays[0] - true.delays[0],
            ours.cfo - true.cfo,
        )
        for ours, true in zip(steady_links(found), sent.links, strict=True)
    ]
    bound = cramer_rao_bound(waveform, links_of(waveform, sent.links, sent.noise))
    return np.abs(errors) ** 2 / np.array([matrix.diagonal().real for matrix in bound]).T
