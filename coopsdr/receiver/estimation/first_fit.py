"""The first estimate of a frame's links: each is steady and has one ray, where its template matches best."""

import math
from typing import NamedTuple

from coopsdr._support.arrays import Floats, Integers, Samples, in_place, kernel
from coopsdr._support.lane_fft import Transform
from coopsdr._support.lanes import LANES
from coopsdr._support.vectors import power
from coopsdr.receiver.estimation.link_model import AMPLITUDE, DELAY, FREQUENCY, PHASE, Grid
from coopsdr.receiver.estimation.smoothing import LEAST_AMPLITUDE
from coopsdr.receiver.search.ambiguity import Peak, search_peak

# Noise or data at one delay and CFO passes for one more relay of a frame once in a million times.
_LEAST_SIGNIFICANCE = math.log(1e6)


class Slots(NamedTuple):
    templates: Samples
    """What each relay sends in its training slot."""
    positions: Integers
    """Where each belongs in the window."""
    rows: tuple[int, int]
    """Where the whole frame does."""
    reach: int
    """The steps of a ray by which it may be early or late."""
    plan: Transform


@kernel
def find_links(grid: Grid, samples: Samples, slots: Slots, paths: Floats) -> int:
    """Fill one of the ``paths`` for each relay that is heard. Returns a number with those relays' bits set."""
    found = heard = 0
    step, bins, near = grid.ray_step, (0, len(slots.plan.places)), LANES // 2
    for relay in range(len(slots.templates)):
        template, position = slots.templates[relay], slots.positions[relay]
        # Relays usually line up, and one set of lanes covers that. A ray with most of the energy has no rival.
        before, after = (near - 1, near) if slots.reach >= near else (slots.reach, slots.reach)
        while True:
            first, last = position - before * step, position + after * step
            peak = Peak(*search_peak(samples, template, first, before + after + 1, step, bins, True, slots.plan))
            if before == slots.reach or (peak.significance > len(template) and first < peak.position < last):
                break
            before = after = slots.reach
        if peak.significance > _LEAST_SIGNIFICANCE:
            start_path(grid, peak, position, paths[found])
            found, heard = found + 1, heard | 1 << relay
    return heard


@in_place
def start_path(grid: Grid, peak: Peak, position: int, path: Floats) -> None:
    """From where a template that belongs at ``position`` was found in the window."""
    frequency, amplitude = 2 * math.pi * peak.cfo, max(math.sqrt(power(peak.gain)), LEAST_AMPLITUDE)
    delay = min(max(peak.position - position, -grid.max_delay), grid.max_delay)
    phase = math.atan2(peak.gain.imag, peak.gain.real) - frequency * peak.centre
    for s in range(len(path)):
        path[s, PHASE] = phase + frequency * (s + 0.5) * grid.segment
        path[s, FREQUENCY], path[s, AMPLITUDE], path[s, DELAY] = frequency, amplitude, delay
