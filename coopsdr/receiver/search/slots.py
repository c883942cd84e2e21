"""Searches each relay's training slot over delay and CFO, once the frame's start is known."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from coopsdr._support.arrays import Floats, Integers, Samples, kernel
from coopsdr._support.lane_fft import Transform, plan_transform
from coopsdr._support.vectors import dot, moments, power
from coopsdr.receiver.kernels.ambiguity import DELAYS_AT_ONCE
from coopsdr.receiver.links import Links
from coopsdr.receiver.search.ambiguity import Peak, find_peak, links_at, search_peak
from coopsdr.receiver.search.beams import beams
from coopsdr.receiver.search.slot_identity import ECHOING, LEAST_REPETITION, SlotIdentity
from coopsdr.waveform.slotted import CHIPS, Slotted

# The chance that noise or data at one delay and CFO passes for one more relay of a frame.
_FALSE_RELAY = 1e-6


class _Slots(NamedTuple):
    templates: Samples
    """What each relay sends in its slot."""
    positions: Integers
    """Where each belongs in the window."""
    step: int
    reach: int
    """The steps by which it may be early or late."""
    period: int
    plan: Transform


class SlotSearch:
    def __init__(self, waveform: Slotted, identity: SlotIdentity, origin: int, step: int, reach: int) -> None:
        """The frame belongs at ``origin`` of its window, and a relay within ``reach`` samples of that."""
        sps, starts = waveform.samples_per_symbol, np.arange(waveform.relays) * waveform.slot_symbols
        self._length, self._identity = waveform.repeats * CHIPS * sps, identity
        templates = [
            waveform.shape(training[start:][: waveform.slot_symbols])[waveform.margin :][: self._length]
            for start, training in zip(starts, waveform.training, strict=True)
        ]
        plan = plan_transform(2 * self._length)
        self._slots = _Slots(np.array(templates), origin + starts * sps, step, -(-reach // step), CHIPS * sps, plan)
        self._leads = (starts * sps + waveform.margin).tolist()
        self._least = gammainccinv(np.arange(1, 65), _FALSE_RELAY).tolist()

    def guess(self, samples: Samples) -> Links | None:
        """The links in a window's ``samples``, or None if no relay is heard."""
        peaks, noises = {}, []
        for k, (position, cfo, real, imag, centre, significance, repeating, level) in enumerate(
            _search(samples, self._slots).tolist()
        ):
            peak, explained = (
                Peak(position, cfo, complex(real, imag), centre, significance),
                significance / (significance + len(samples) * self._length),
            )
            if repeating > LEAST_REPETITION and explained < ECHOING * repeating:
                peak = self._among_echoes(samples, k) or peak
            if peak.significance > self._least[len(samples) - 1]:
                peaks[k] = peak._replace(position=peak.position - self._leads[k])
            noises.append(level * (1 - explained))
        return links_at(peaks, len(noises), len(samples), min(noises)) if peaks else None

    def _among_echoes(self, samples: Samples, k: int) -> Peak | None:
        """Many rays of one strength each match less than all of them do by chance at a wrong CFO."""
        _, positions, step, reach, period, _ = self._slots
        slot = beams(samples[:, positions[k] :][:, : self._length], slice(None), period)[0]
        turn = cmath.phase(np.vdot(slot[:-period], slot[period:])) / (2 * math.pi * period)
        if not (found := self._identity.among_echoes(slot, turn, [k])):
            return None
        cfo, places = (
            turn + found[1] / period,
            range(positions[k] - reach * step, positions[k] + reach * step + 1, step),
        )
        return find_peak(samples, self._slots.templates[k], places, (cfo - 0.2 / period, cfo + 0.2 / period))


@kernel
def _search(samples: Samples, slots: _Slots) -> Floats:
    """For each relay: its ``Peak``, the share of its slot that repeats, and the slot's power."""
    found, (templates, positions, step, reach, period, plan) = np.empty((len(slots.templates), 8)), slots
    bins, near, length = (0, len(plan.places)), DELAYS_AT_ONCE // 2, templates.shape[1]
    for k in range(len(templates)):
        # Relays usually line up, and one set of delays covers that. A ray with most of the energy has no rival.
        before, after = (near - 1, near) if reach >= near else (reach, reach)
        while True:
            first, last = positions[k] - before * step, positions[k] + after * step
            peak = Peak(*search_peak(samples, templates[k], first, before + after + 1, step, bins, True, plan))
            if before == reach or (peak.significance > len(samples) * length and first < peak.position < last):
                break
            before = after = reach
        repeated, energy = 0j, 1e-30
        for a in range(len(samples)):
            slot = samples[a][positions[k] : positions[k] + length]
            mean, variance = moments(slot)
            repeated += dot(slot, 0, slot[period:]) / (length - period) - power(mean)
            energy += variance
        row = found[k]
        row[0], row[1], row[2], row[3], row[4] = peak.position, peak.cfo, peak.gain.real, peak.gain.imag, peak.centre
        row[5], row[6], row[7] = peak.significance, abs(repeated) / energy, energy / len(samples)
    return found
