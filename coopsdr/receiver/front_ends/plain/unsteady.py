"""The `plain` front end for what radios do inside a frame: steps, a settling carrier, glitches and lost samples."""

import math
from functools import cached_property

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples
from coopsdr.receiver.detectors import fs_dfe
from coopsdr.receiver.front_ends.base import Copy, Reading
from coopsdr.receiver.front_ends.plain.breaks import decision_errors, first_break, splice
from coopsdr.receiver.front_ends.plain.front_end import PlainFrontEnd
from coopsdr.receiver.front_ends.plain.keying import is_keyed
from coopsdr.receiver.front_ends.plain.levelling import Leveller, Sighting, Step
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation
from coopsdr.receiver.search.marks import Mark
from coopsdr.receiver.search.preamble.blanking import without_wild

SHORTER = "shorter"
"""In ``passed_over``: a sure preamble whose burst ends before the frame would."""

# Mean ``decision_errors``. The first is worth a second look, the second costs about one QPSK symbol in 3,000, and
# noise gives about four times the third.
_NOTICEABLE, _HARMFUL, _CLEAN = 0.04, 0.15, 0.15
# The log-likelihood ratio of a preamble's steps that chance does not reach in `benchmarks.plain_false_frames`.
_SURE_PREAMBLE = 40.0
# Levelling absorbs a little noise, so it must cut the error by this factor.
_BETTER = 0.8
# Silence lies further than this from every point.
_SILENT = 0.5
# How far from a break the errors may begin to rise, and how far from a burst's end they have risen.
_SPREAD_SYMBOLS, _EDGE_SYMBOLS = 96, 32


class UnsteadyFrontEnd(PlainFrontEnd):
    """A frame that is not clean is levelled and estimated again. If it still breaks, it is marked."""

    def estimate(self, samples: Samples, mark: Mark) -> SingleCarrierObservation | None:
        start = mark.position - self.training_length // 2
        if self.waveform.relays == 1 and is_keyed(samples[..., start : start + self.waveform.length], self.waveform):
            return None
        errors = self._errors(observation := super().estimate(samples, mark))
        if self.tracker == "none" or (_worst(errors) < _NOTICEABLE and errors[-1] < _SILENT):
            return observation
        first = max(start - self._leveller.lead, 0)
        place, steps = slice(first, first + self._leveller.length), []
        heard = np.atleast_2d(samples)[:, place]
        if not np.array_equal(tame := [without_wild(row, self.waveform.length) for row in heard], heard):
            samples = samples.copy()
            np.atleast_2d(samples)[:, place] = tame
            errors = self._errors(observation := super().estimate(samples, mark))
        if self.settings.refits and self.waveform.relays == 1:
            levelled, steps = self._levelled(samples, place, mark.cfo, errors)
            other = None if levelled is None else super().estimate(levelled, mark)
            if _worst(others := self._errors(other)) < (_BETTER * _worst(errors) if observation else _CLEAN):
                observation, errors = other, others
        if observation:
            start = observation.start
            steps = [step._replace(sample=step.sample - start) for step in steps]
            observation.broke_at = self._break(samples[..., start : start + self.waveform.length], errors, steps)
        return observation

    def refit(
        self, observation: SingleCarrierObservation, symbols: Complexes, attempt: int
    ) -> SingleCarrierObservation | None:
        if better := super().refit(observation, symbols, attempt):
            better.broke_at = observation.broke_at
        return better

    def read(self, copy: Copy) -> Reading:
        reading, packet = super().read(copy), self.waveform.packet
        if differential := self.waveform.differential:
            bits = differential.demodulate(copy.symbols)[: packet.bit_count]
            reading = Reading(
                bits, packet.unpack(bits), reading.error_power, lambda: differential.certainties(copy.llrs())
            )
        if copy.observation.broke_at is None or reading.contents.crc_ok:
            return reading
        return reading._replace(contents=reading.contents._replace(broke_at=copy.observation.broke_at))

    @cached_property
    def _leveller(self) -> Leveller:
        return Leveller(self.waveform)

    def _errors(self, observation: SingleCarrierObservation | None) -> Floats:
        if observation is None:
            return np.full(1, math.inf)
        return decision_errors(_symbols(observation), self.waveform.constellation)

    def _levelled(
        self, samples: Samples, place: slice, cfo: float, errors: Floats
    ) -> tuple[Samples | None, list[Step]]:
        """A copy of ``samples``, unless nothing suggests that it would differ, and the steps that were taken out."""
        changed, steps = {}, []
        for antenna, heard in enumerate(np.atleast_2d(samples)[:, place]):
            sighting = self._leveller.sight(heard, cfo)
            if not self._is_unsteady(sighting, errors):
                continue
            frame = heard[self._leveller.lead :][: self.waveform.length]
            if np.isinf(errors[0]) and self._stops_early(frame):
                # Zeros are where the recording has ended.
                self.passed_over.update([SHORTER] if frame[-self.sps :].any() else [])
                return None, []
            dc, gains, own = self._leveller.level(sighting, cfo, complex(frame.mean(dtype=complex)))
            changed[antenna] = np.where(heard == 0, 0, (heard - dc) / gains)
            steps += [step._replace(sample=place.start + step.sample) for step in own]
        if not changed:
            return None, []
        levelled = samples.copy()
        for antenna, row in changed.items():
            np.atleast_2d(levelled)[antenna, place] = row
        return levelled, sorted(steps)

    def _break(self, frame: Samples, errors: Floats, steps: list[Step]) -> int | None:
        """Where the errors rise or a step is in doubt, in samples of the ``frame`` as it was heard."""
        data_start, usual = self.waveform.data_start, np.median(errors)
        places = [step.sample for step in steps if not step.is_sure and usual < _CLEAN]
        rise = first_break(errors, _HARMFUL)
        if rise is None and errors[-1] > max(_SILENT, 20 * usual):
            rise = len(errors) - 1
        if rise is not None:
            # A fit over the whole frame spreads a break both ways, and a step does not.
            near = [step.sample for step in steps if abs(step.sample / self.sps - data_start - rise) < _SPREAD_SYMBOLS]
            places.append(near[0] if near else (data_start + rise) * self.sps)
            if abs(places[-1] / self.sps - data_start - (end := self._data_heard(frame))) < _EDGE_SYMBOLS and end < len(
                errors
            ):
                places.append((data_start + splice(errors[: min(rise, end)])) * self.sps)
        return min(places, default=None)

    def _data_heard(self, frame: Samples) -> int:
        """How many data symbols come before the power falls for good below that of the weakest point."""
        powers = np.sum(np.abs(np.atleast_2d(frame)) ** 2, axis=0).reshape(-1, self.sps).mean(axis=1)
        data_start = self.waveform.data_start
        silence = 0.5 * np.abs(self.waveform.constellation.points).min() ** 2 * powers[:data_start].mean()
        return int(np.argmax(np.cumsum(np.minimum(powers[data_start:], 2 * silence) - silence))) + 1

    def _is_unsteady(self, sighting: Sighting, errors: Floats) -> bool:
        """Whether the data is far worse in one place than in another, or than the preamble's noise would make it."""
        if np.isinf(errors[0]):
            return -self._leveller.telling_steps * math.log1p(-min(sighting.share, 0.99)) > _SURE_PREAMBLE
        expected = 4 * sighting.noise / self.waveform.constellation.least_distance**2
        is_uneven = _worst(errors) > max(4 * expected, _NOTICEABLE) or first_break(errors, _NOTICEABLE) is not None
        return is_uneven and sighting.share > 0.5

    def _stops_early(self, frame: Samples) -> bool:
        return bool(np.mean(np.abs(frame[-(len(frame) // 6) :]) ** 2) < 0.1 * np.var(frame[: self.training_length]))


def _symbols(observation: SingleCarrierObservation) -> Complexes:
    return tracked.means if (tracked := observation.tracked) else fs_dfe.detect(observation)


def _worst(errors: Floats) -> float:
    """The largest mean over a few symbols."""
    return float(np.convolve(errors, np.ones(16)).max()) / min(len(errors), 16)
