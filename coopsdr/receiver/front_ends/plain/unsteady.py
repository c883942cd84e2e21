"""The `plain` front end for what radios do inside a frame: steps, a settling carrier, glitches and lost samples."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples
from coopsdr.receiver.detectors import fs_dfe
from coopsdr.receiver.front_ends.base import Copy, Reading
from coopsdr.receiver.front_ends.plain.breaks import decision_errors, first_break, mean_and_worst, splice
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
# Steady noise keeps the worst of 100,000 stretches below this many times the mean.
_EVEN = 2.5
# A burst has ended if it has fallen by 10 dB and gives no symbols, or by more than an AGC would step.
_FADED, _GONE = 0.1, 0.02
# How far from a break the errors may begin to rise, and how far from a burst's end they have risen.
_SPREAD_SYMBOLS, _EDGE_SYMBOLS = 96, 32
_SPOILT_SYMBOLS = 3
_NO_FRAME = np.full(1, 1e30)


class UnsteadyFrontEnd(PlainFrontEnd):
    """A frame that is not clean is levelled and estimated again. If it still breaks, it is marked."""

    def search(self, samples: Samples, begin: int, end: int) -> Sequence[Mark]:
        # Adding antennas up would spread a wild value over too many samples for the search to blank it.
        if len(samples) > 1:
            samples = np.array([without_wild(row, (self.waveform.head or self.waveform).length) for row in samples])
        return super().search(samples, begin, end)

    def estimate(self, samples: Samples, mark: Mark) -> SingleCarrierObservation | None:
        start, length = mark.position - self.training_length // 2, self.waveform.length
        if self.waveform.relays == 1 and is_keyed(samples[..., start : start + length], self.waveform):
            return None
        errors = self._errors(observation := super().estimate(samples, mark))
        if self.tracker == "none" or _are_even(errors):
            return observation
        first = max(start - self._leveller.lead, 0)
        place = slice(first, first + self._leveller.length)
        heard = samples[:, place]
        if not np.array_equal(tame := [without_wild(row, length) for row in heard], heard):
            samples = _replaced(samples, place, dict(enumerate(tame)))
            errors = self._errors(observation := super().estimate(samples, mark))
        levelled, steps = self._levelled(tame, mark.cfo, errors) if self.settings.refits else ({}, [])
        if levelled:
            other = super().estimate(_replaced(samples, place, levelled), mark)
            if _worst(others := self._errors(other)) < (_BETTER * _worst(errors) if observation else _CLEAN):
                observation, errors = other, others
            frame = samples[..., start : start + length]
            if self._tail_share(frame) < (_FADED if _worst(errors) > _HARMFUL else _GONE):
                # Zeros are where the recording has ended.
                self.passed_over.update([SHORTER] if frame[..., -self.sps :].any() else [])
                return None
        if observation:
            steps = [step._replace(sample=first + step.sample - observation.start) for step in steps]
            observation.broke_at = self._break(samples[..., observation.start :][..., :length], errors, steps)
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
            return _NO_FRAME
        return decision_errors(_symbols(observation), self.waveform.constellation)

    def _levelled(self, antennas: list[Samples], cfo: float, errors: Floats) -> tuple[dict[int, Complexes], list[Step]]:
        """The samples of those antennas that seem unsteady, and the steps that were taken out of them."""
        levelled, steps = {}, []
        for antenna, heard in enumerate(antennas if self.waveform.relays == 1 else ()):
            if self._is_unsteady(sighting := self._leveller.sight(heard, cfo), errors):
                dc, gains, own = self._leveller.level(heard, sighting, cfo)
                levelled[antenna] = np.where(heard == 0, 0, (heard - dc) / gains)
                steps += own
        return levelled, sorted(steps)

    def _break(self, frame: Samples, errors: Floats, steps: list[Step]) -> int | None:
        """Where the errors rise or a step is in doubt, in samples of the ``frame`` as it was heard."""
        data_start, usual = self.waveform.data_start, np.median(errors)
        places = [step.sample for step in steps if not step.is_sure and usual < _CLEAN]
        rise, end = first_break(errors, _HARMFUL), self._data_heard(frame)
        ends_early = end < len(errors)
        if rise is None and ends_early and errors[-1] > max(_SILENT, 20 * usual):
            rise = len(errors) - 1
        if rise is not None:
            # A fit over the whole frame spreads a break both ways, and a step does not.
            near = [step.sample for step in steps if abs(step.sample / self.sps - data_start - rise) < _SPREAD_SYMBOLS]
            places.append(near[0] if near else (data_start + rise) * self.sps)
            if ends_early and abs(places[-1] / self.sps - data_start - end) < _EDGE_SYMBOLS:
                places.append((data_start + splice(errors[: min(rise, end)])) * self.sps)
        return min(places, default=None)

    def _data_heard(self, frame: Samples) -> int:
        """How many data symbols come before the power falls for good below that of the weakest point."""
        powers = np.sum(np.abs(frame) ** 2, axis=0).reshape(-1, self.sps).mean(axis=1)
        data_start = self.waveform.data_start
        silence = 0.5 * np.abs(self.waveform.constellation.points).min() ** 2 * powers[:data_start].mean()
        return int(np.argmax(np.cumsum(np.minimum(powers[data_start:], 2 * silence) - silence))) + 1

    def _is_unsteady(self, sighting: Sighting, errors: Floats) -> bool:
        """Whether the data is far worse in one place than in another, or than the preamble's noise would make it."""
        if errors is _NO_FRAME:
            return -self._leveller.telling_steps * math.log1p(-min(sighting.share, 0.99)) > _SURE_PREAMBLE
        expected = 4 * sighting.noise / self.waveform.constellation.least_distance**2
        # A stronger frame right behind this one spoils its last symbols.
        errors = errors[: max(len(errors) - _SPOILT_SYMBOLS, 1)]
        is_uneven = _worst(errors) > max(4 * expected, _NOTICEABLE) or first_break(errors, _NOTICEABLE) is not None
        return is_uneven and sighting.share > 0.5

    def _tail_share(self, frame: Samples) -> float:
        """The power at the frame's end, over that of its preamble."""
        tail = frame[..., -(frame.shape[-1] // 6) :]
        return float(np.mean(np.abs(tail) ** 2) / (np.var(frame[..., : self.training_length], axis=-1).mean() + 1e-37))


def _replaced(samples: Samples, place: slice, rows: Mapping[int, Complexes]) -> Samples:
    copy = samples.copy()
    for antenna, row in rows.items():
        copy[antenna, place] = row
    return copy


def _symbols(observation: SingleCarrierObservation) -> Complexes:
    return tracked.means if (tracked := observation.tracked) else fs_dfe.detect(observation)


def _are_even(errors: Floats) -> bool:
    """Whether steady and harmless noise explains them, as it does in most frames."""
    mean, worst = mean_and_worst(errors)
    return bool(mean < _HARMFUL and errors[-1] < max(_SILENT, 8 * mean) and worst < max(_NOTICEABLE, _EVEN * mean))


def _worst(errors: Floats) -> float:
    return mean_and_worst(errors)[1]
