"""The `plain` front end for what radios do inside a frame: steps, a settling carrier, glitches and lost samples."""

import math
from functools import cached_property

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples
from coopsdr.receiver.detectors import fs_dfe
from coopsdr.receiver.front_ends.base import Copy, Reading
from coopsdr.receiver.front_ends.plain.breaks import decision_errors, first_break
from coopsdr.receiver.front_ends.plain.front_end import PlainFrontEnd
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
# Of the angle between a constellation's turns. A larger phase step is too like one to the other side.
_SURE_STEP = 0.3
_SPREAD_SYMBOLS = 96


class UnsteadyFrontEnd(PlainFrontEnd):
    """A frame that is not clean is levelled and estimated again. If it still breaks, it is marked."""

    def estimate(self, samples: Samples, mark: Mark) -> SingleCarrierObservation | None:
        observation = super().estimate(samples, mark)
        errors = self._errors(observation)
        if _worst(errors) < _NOTICEABLE or self.tracker == "none":
            return observation
        steps: list[Step] = []
        if self.settings.refits and self.waveform.relays == 1:
            levelled, steps = self._levelled(samples, mark, errors)
            other = None if levelled is None else super().estimate(levelled, mark)
            if _worst(others := self._errors(other)) < (_BETTER * _worst(errors) if observation else _CLEAN):
                observation, errors = other, others
        if observation:
            observation.broke_at = self._break(
                errors, [step._replace(sample=step.sample - observation.start) for step in steps]
            )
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
        tracked = observation.tracked
        return decision_errors(tracked.means if tracked else fs_dfe.detect(observation), self.waveform.constellation)

    def _levelled(self, samples: Samples, mark: Mark, errors: Floats) -> tuple[Samples | None, list[Step]]:
        """A copy of ``samples``, unless nothing suggests that it would differ, and the steps that were taken out."""
        first = mark.position - self.training_length // 2 - self._leveller.lead
        place, changed, steps = slice(first, first + self._leveller.length), {}, []
        for antenna, heard in enumerate(np.atleast_2d(samples)[:, place] if first >= 0 else ()):
            if (tame := without_wild(heard, self.waveform.length)) is not heard:
                changed[antenna] = tame
            sighting = self._leveller.sight(tame, mark.cfo)
            if not self._is_unsteady(sighting, errors):
                continue
            frame = tame[self._leveller.lead :][: self.waveform.length]
            if np.isinf(errors[0]) and self._stops_early(frame):
                # Zeros are where the recording has ended.
                self.passed_over.update([SHORTER] if frame[-self.sps :].any() else [])
                return None, []
            dc, gains, own = self._leveller.level(sighting, mark.cfo, complex(frame.mean(dtype=complex)))
            changed[antenna] = np.where(tame == 0, 0, (tame - dc) / gains)
            steps += [step._replace(sample=first + step.sample) for step in own]
        if not changed:
            return None, []
        levelled = samples.copy()
        for antenna, row in changed.items():
            np.atleast_2d(levelled)[antenna, place] = row
        return levelled, sorted(steps)

    def _break(self, errors: Floats, steps: list[Step]) -> int | None:
        """Where the errors rise, or where the phase has stepped by so much that it may have gone the other way."""
        waveform, places = self.waveform, []
        if (symbol := first_break(errors, _HARMFUL)) is not None:
            # A fit over the whole frame spreads a break both ways, and a step does not.
            rise = (waveform.data_start + symbol) * self.sps
            places.append(
                next((step.sample for step in steps if abs(step.sample - rise) < _SPREAD_SYMBOLS * self.sps), rise)
            )
        if not waveform.differential and np.median(errors) < _CLEAN:
            sure = _SURE_STEP * 2 * math.pi / (len(waveform.constellation.turns) + 1)
            in_data = [step for step in steps if step.sample > self.training_length - 2 * self.sps]
            places += [step.sample for step in in_data if abs(step.radians) > sure]
        return min(places, default=None)

    def _is_unsteady(self, sighting: Sighting, errors: Floats) -> bool:
        """Whether the data is far worse in one place than in another, or than the preamble's noise would make it."""
        if np.isinf(errors[0]):
            return -(self.waveform.data_start - 2) * math.log1p(-min(sighting.share, 0.99)) > _SURE_PREAMBLE
        expected = 4 * sighting.noise / self.waveform.constellation.least_distance**2
        is_uneven = _worst(errors) > max(4 * expected, _NOTICEABLE) or first_break(errors, _NOTICEABLE) is not None
        return is_uneven and sighting.share > 0.5

    def _stops_early(self, frame: Samples) -> bool:
        return bool(np.var(frame[-(len(frame) // 6) :]) < 0.1 * np.var(frame[: self.training_length]))


def _worst(errors: Floats) -> float:
    """The largest mean over a few symbols."""
    return float(np.convolve(errors, np.ones(16)).max()) / min(len(errors), 16)
