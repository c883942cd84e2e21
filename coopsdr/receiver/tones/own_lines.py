"""Tells other radios' tones from the spectral lines that unscrambled frames have of their own.

A picture, text or a run of one symbol makes lines that can hold all of a frame's power, and subtracting one destroys
the frame. So a line stays unless one of these shows that it is foreign:

- Without it, the symbols lie nearer to the rings of the constellation. That needs no carrier and no frame's start.
- It has outlasted a frame at one strength, and is far stronger than all else. A frame's line stops for its preamble.
- It has outlasted a frame at one strength, the same in the gaps as in the frames, and the symbols do not object.
"""

import math

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples
from coopsdr.receiver.kernels.tones import add_tone, piece_powers
from coopsdr.receiver.tones.fit import Line, Tone, ToneFit
from coopsdr.waveform.pulse import sample_matched_filters
from coopsdr.waveform.single_carrier import SingleCarrier

# A stretch has one gain and one timing. Eight timings leave a symbol's neighbours 22 dB down.
_STRETCHES, _STRETCH_SYMBOLS, _TIMINGS = 32, 32, 8
# Magnitudes are counted in bins, in units of their rms, and gains are tried in steps of 2 %.
_BINS, _BINS_PER_RMS, _GAIN_STEP = 256, 64, 1.02
# Changes in the log of the ring error. The gains lie above what the own lines of `tests/drawn_frames.py` reach, and
# the loss is about the scatter of the mean over all stretches.
_CLEAR_GAIN, _CLEAR_GAIN_IF_UNSTEADY, _CLEAR_LOSS = 0.25, 0.8, 0.1
# What those timings leave of clean symbols. Less than this is no sign of a better fit.
_LEAST_ERROR = 0.003
# A steady line's weakest amplitude over its strongest.
_STEADY = 0.6
# No piece is weaker than this share of a tone that goes through it.
_LEAST_HEARD = 0.25
# The shortest preamble that a frame may have.
_PREAMBLE_SYMBOLS = 8


class OwnLines:
    def __init__(self, waveform: SingleCarrier, window_samples: int) -> None:
        self._sps, self._frame_samples = waveform.samples_per_symbol, waveform.length
        self._dc_width = 1 / window_samples
        self._filters = sample_matched_filters(waveform.pulse, self._sps, _TIMINGS)
        rings = np.abs(waveform.constellation.points)
        least, most = 0.85 / rings.max(), 1 / max(rings.min(), 0.25)
        gains = np.geomspace(least, most, math.ceil(math.log(most / least, _GAIN_STEP)) + 1)
        magnitudes = (np.arange(_BINS) + 0.5) / _BINS_PER_RMS
        self._errors = np.min((magnitudes[:, None, None] - gains[:, None] * np.unique(rings.round(3))) ** 2, axis=2)
        """From the nearest ring: (magnitude, gain)."""

    def put_back(self, fit: ToneFit, fresh_samples: int, seen_samples: int) -> list[Tone]:
        """Return to the ``fit`` every line that may be a frame's own. Returns the tones that are worth following."""
        tones, frames, weakest = list(fit.lines), fit.residual.copy(), {}
        # What came before the stream is of no frame that can be decoded.
        at_least = math.inf if seen_samples <= frames.size else frames.size
        heard = fit.residual.copy()
        for line in fit.lines.values():
            add_tone(heard, *line)
        quietest = piece_powers(heard)[fit.whole > 0].min()
        for tone in tones:
            amplitudes = np.abs(fit.lines[tone].values[fit.whole > 0])
            weakest[tone] = amplitudes.min()
            # The fit bridges a short silence, through which a tone would have gone on.
            if weakest[tone] > _STEADY * amplitudes.max() and quietest > _LEAST_HEARD * weakest[tone] ** 2:
                tone.steady_samples = max(tone.steady_samples + fresh_samples, at_least)
            else:
                tone.steady_samples = 0
                add_tone(frames, *fit.lines[tone])
        lasting = {tone for tone in tones if tone.steady_samples > self._frame_samples}
        loudest = self._loudest(frames[fit.whole > 0]) if lasting else 0.0
        foreign = {tone for tone in lasting if weakest[tone] ** 2 > 2 * loudest}
        if len(foreign) < len(tones):
            likely = {tone for tone in lasting - foreign if tone.is_foreign or _goes_on_in_gaps(fit, frames, tone)}
            foreign |= self._judge_by_rings(fit, frames, foreign, likely)
        for tone in tones:
            tone.is_foreign = tone in foreign
            # The receiver fits DC to each frame, where the decisions tell it from a line of the data beside it.
            if not tone.is_foreign or abs(math.remainder(tone.frequency, 1)) < self._dc_width:
                fit.put_back(tone)
        return [tone for tone in tones if tone.is_foreign or tone.steady_samples]

    def _loudest(self, pieces: Complexes) -> float:
        """The most power over the length of a short preamble."""
        count = _PREAMBLE_SYMBOLS * self._sps
        sums = np.cumsum(np.abs(pieces.ravel()) ** 2, dtype=float)
        return float((sums[count:] - sums[:-count]).max(initial=0)) / count

    def _judge_by_rings(self, fit: ToneFit, frames: Samples, certain: set[Tone], likely: set[Tone]) -> set[Tone]:
        """The other foreign tones. Several may hide the rings together, so the strongest few are also tried as one."""
        places = self._busy_stretches(frames, fit.whole)
        if len(places) == 0:
            return likely
        rest, busy = fit.residual.ravel()[places], frames.ravel()[places]
        # The frames' carrier lies at 0, or near the middle of their spectrum.
        centres = 0.0, float(np.angle(np.vdot(busy[:, :-1], busy[:, 1:])))
        left = self._matched(rest, centres)
        doubtful = sorted(fit.lines.keys() - certain, key=lambda tone: -np.abs(fit.lines[tone].values).sum())
        parts = {tone: self._matched(_samples_of(fit.lines[tone], places), centres) for tone in doubtful}

        def errors_without(tones: set[Tone]) -> Floats:
            return self._ring_errors(sum((parts[tone] for tone in doubtful if tone not in tones), left))

        foreign: set[Tone] = set()
        errors = errors_without(foreign)
        steady = [tone for tone in doubtful if tone.steady_samples]
        groups = [{tone} for tone in doubtful] + [set(steady[:count]) for count in range(2, len(steady) + 1)]
        for group in [likely, *groups]:
            if not group <= foreign:
                gains = errors - (trial := errors_without(foreign | group))
                clear = _CLEAR_GAIN if group.issubset(steady) else _CLEAR_GAIN_IF_UNSTEADY
                clear += 3 * gains.std() / math.sqrt(len(gains))
                if gains.mean() > (-_CLEAR_LOSS if group <= likely else clear):
                    foreign, errors = foreign | group, trial
        for tone in doubtful if len(foreign) > 1 else ():
            if tone in foreign and (errors - (trial := errors_without(foreign - {tone}))).mean() > _CLEAR_LOSS:
                foreign, errors = foreign - {tone}, trial
        return foreign

    def _busy_stretches(self, frames: Samples, whole: Floats) -> Integers:
        """Some that lie wholly inside ``frames``: (stretch, sample)."""
        step, piece = _STRETCH_SYMBOLS * self._sps, frames.shape[1]
        count = max((frames.size - len(self._filters)) // step, 0)
        middles = frames.ravel()[len(self._filters) // 2 :][: count * step]
        parts = piece_powers(middles.reshape(-1, step // 8)).reshape(count, 8).min(axis=1)
        places = step * np.arange(count)[:, None] + np.arange(step - self._sps + len(self._filters))
        parts *= whole[places[:, :: self._sps] // piece].all(axis=1)
        busy = np.flatnonzero(parts > 0.15 * parts.max(initial=0))
        return places[busy[:: len(busy) // _STRETCHES + 1]]

    def _matched(self, stretches: Complexes, centres: tuple[float, float]) -> Complexes:
        """The matched filter, tuned to each centre in radians per sample: (stretch, centre and timing, symbol)."""
        taps = np.arange(len(self._filters))[:, None]
        filters = np.hstack([self._filters * np.exp(-1j * centre * taps) for centre in centres]).astype(np.complex64)
        spans = np.lib.stride_tricks.sliding_window_view(stretches, len(filters), axis=1)[:, :: self._sps]
        return (np.ascontiguousarray(spans) @ filters).swapaxes(1, 2)

    def _ring_errors(self, symbols: Complexes) -> Floats:
        """Of each stretch at its best timing and gain: ln of the share of its power that lies off the rings."""
        magnitudes = np.abs(symbols)
        magnitudes *= _BINS_PER_RMS / (np.sqrt(np.mean(magnitudes**2, axis=2, keepdims=True)) + 1e-20)
        errors = self._errors[np.minimum(magnitudes.astype(int), _BINS - 1)].mean(axis=2)
        return np.log(errors.min(axis=(1, 2)) + _LEAST_ERROR)


def _samples_of(line: Line, places: Integers) -> Complexes:
    pieces, within = np.divmod(places, len(line.turn))
    return line.values[pieces] * line.turn[within]


def _goes_on_in_gaps(fit: ToneFit, frames: Samples, tone: Tone) -> bool:
    """A run of one symbol also looks like a gap with a tone in it, but the other symbols have another mean."""
    line, whole = fit.lines[tone], fit.whole > 0
    others = piece_powers(frames)[whole]
    # In each piece, as a share of what was fitted there.
    heard = 1 + frames[whole] @ line.turn.conj() / (len(line.turn) * line.values[whole])
    gaps = others < np.quantile(others, 0.98) / 3
    if np.count_nonzero(gaps) < 2:
        return False
    between, within = heard[gaps].mean(), heard[~gaps].mean()
    deviation = heard[~gaps].std() / math.sqrt(np.count_nonzero(~gaps))
    # A transmitter may also leak only while it rests. Taking that out would put it into the frames.
    return bool(abs(within - between) < min(0.2 + 3 * deviation, 0.7) and abs(between - 1) < 0.2)
