"""Hands a frame to a user's estimator, and takes its links in place of ours."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopsdr._support.arrays import Samples, read_only
from coopsdr.receiver.front_ends.base import FrontEnd
from coopsdr.receiver.links import Links
from coopsdr.receiver.model.observation import Observation

_LEAD_SAMPLES = 128
# A sample is clean if the data gives it less than these shares of the noise and of the links' power.
_NOISE_SHARE, _SIGNAL_SHARE = 0.05, 1e-4


@dataclass(frozen=True, eq=False)
class Heard:
    """One frame, as an estimator gets it. Its arrays cannot be written to."""

    samples: Samples
    """(antenna, sample): the whole frame. They begin at most 256 samples before it."""
    known: Samples
    """(relay, sample): what each relay sends, with the unknown data left out, from its own first sample on."""
    is_clean: NDArray[np.bool_]
    """(sample): which of ``samples`` no unknown data reaches."""
    sample_rate: float
    builtin: Links
    """Our own estimate, to start from."""


Estimator = Callable[[Heard], Links]


def estimate_again(
    estimator: Estimator, front_end: FrontEnd[Any], observation: Observation, sample_rate: float
) -> Observation:
    """Values that are wild, and taps for which the window has no room, cost the frame and not the run."""
    window, ours, grid = observation.window, observation.fitted, observation.grid
    count, scales = window.samples.shape[1], np.array(window.scales)
    first = max(math.floor(ours.delays_samples[list(ours.heard)].min(initial=grid.due)) - _LEAD_SAMPLES, 0)
    builtin = ours.amplified(scales).cut(count, first, count - first).at_rate(sample_rate)
    samples = window.samples[:, first:] * scales[:, None].astype(np.float32)
    known, is_clean = read_only(front_end.waveform.known_samples), read_only(_clean_samples(front_end, ours)[first:])
    theirs = estimator(Heard(read_only(samples), known, is_clean, sample_rate, builtin.read_only())).at_rate(
        1 / sample_rate
    )
    wild = theirs.wild(scales)
    fields = {name: np.where(wild[name], 0, values) for name, values in vars(theirs).items()}
    is_sound = ~(wild["delays_samples"] | (wild["cfo_hz"] | wild["clock_ppm"])[:, None])
    links = Links(**fields).cut(count - first, -first, count)
    fits = is_sound & (np.abs(links.delays_samples - grid.due) <= grid.most_lateness)
    delays, gains = np.where(fits, links.delays_samples, grid.due), links.gains * fits[:, :, None]
    return front_end.adopt(window, replace(links, delays_samples=delays, gains=gains))


def _clean_samples(front_end: FrontEnd[Any], links: Links) -> NDArray[np.bool_]:
    """Outside its own rows the window may hold a neighbouring frame."""
    unknown, powers = front_end.whole.unknown, np.mean(np.abs(links.gains) ** 2, axis=(0, 3))
    times, leak = np.arange(len(unknown)), np.zeros(len(unknown))
    for k, p in zip(*np.nonzero(powers), strict=True):
        sent_at = times * (1 + 1e-6 * links.clock_ppm[k]) - links.delays_samples[k, p] + front_end.grid.due
        leak += powers[k, p] * np.interp(sent_at, times, unknown)
    is_own = (times >= front_end.rows[0]) & (times < front_end.rows[1])
    return is_own & (leak <= min(_NOISE_SHARE * links.noise_power.mean(), _SIGNAL_SHARE * powers.sum()))
