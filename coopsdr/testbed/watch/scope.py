"""The destination's samples as an analyser shows them: spectrum, waterfall and the ADC's level."""

from dataclasses import dataclass

import numpy as np

from coopsdr._support.arrays import Floats
from coopsdr.nodes.radios.base import FULL_SCALE
from coopsdr.testbed.report.excerpts import periodograms
from coopsdr.testbed.report.tape import Tape
from coopsdr.testbed.watch.plots import ALARM, COLOURS, SOFT, Axes, Drawing, Trace, steady_span

AXES = {
    "spectrum": Axes("frequency (kHz)", "dBFS"),
    "waterfall": Axes("frequency (kHz)", "time (s)", image=True),
    "level": Axes("time (s)", "dBFS"),
}

_BINS, _ROWS, _SEGMENTS = 128, 100, 48
_ROW_SECONDS = 0.05
_MOST_ROW_SAMPLES = 2**16
_NEWEST_ROWS = 5
_FLOOR = 1e-12


@dataclass(frozen=True)
class _Row:
    powers: Floats
    """(antenna, bin)."""
    peak: float
    """Of I or Q."""
    clipped: float
    """The share of the samples, at the antenna that clips most."""


class Scope:
    """Cuts the recording into rows of equal time, and measures each once."""

    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate
        self._rows: dict[range, _Row | None] = {}
        self._live = False

    def look(self, tape: Tape, live: bool) -> None:
        """At the last seconds of a live run, and otherwise at all of it."""
        size = max(round(_ROW_SECONDS * self._rate) if live else tape.count // _ROWS, _BINS)
        end = tape.count // size if live else _ROWS
        spans = [range(row * size, (row + 1) * size) for row in range(end - _ROWS, end)]
        self._rows = {span: self._rows.get(span) or _measure(tape, span) for span in spans}
        self._live = live

    @property
    def clipped(self) -> float:
        rows = self._measured(4 * _NEWEST_ROWS)
        return float(np.mean([row.clipped for row in rows])) if rows else 0.0

    def drawings(self) -> dict[str, Drawing]:
        band = (-self._rate / 2e3, self._rate / 2e3)
        if not (newest := self._measured(_NEWEST_ROWS)):
            blank = Drawing(band, image=np.zeros((1, 1), np.uint8))
            return {"spectrum": Drawing(band), "waterfall": blank, "level": Drawing()}
        spans, rows = list(self._rows), list(self._rows.values())
        # Live time counts back from now, so that the axes stand still.
        zero = spans[-1].stop if self._live else 0
        times = np.array([span.stop - zero for span in spans]) / self._rate
        during = ((spans[0].start - zero) / self._rate, times[-1])
        powers = np.array([row.powers.mean(axis=0) if row else np.full(_BINS, np.nan) for row in rows])
        peaks, clipped = np.array([(row.peak, row.clipped) if row else (np.nan, 0) for row in rows]).T

        frequencies = np.linspace(*band, _BINS, endpoint=False)
        levels_db = _decibels(np.mean([row.powers for row in newest], axis=0))
        spectrum = [Trace(frequencies, own, colour) for own, colour in zip(levels_db, COLOURS, strict=False)]
        low, high = steady_span(spectrum, 10)
        shades = np.nan_to_num(np.clip(1 + 254 * (_decibels(powers) - low) / (high - low), 1, 255))
        levels = [
            Trace(times, _decibels(peaks**2), COLOURS[0]),
            Trace(times, _decibels(powers.mean(axis=1)), SOFT),
            Trace(during, [0, 0], ALARM, 1),
        ]
        marks = Trace(times[clipped > 0], np.zeros(np.count_nonzero(clipped)), ALARM, 7)
        return {
            "spectrum": Drawing(band, (low, high), spectrum),
            "waterfall": Drawing(band, during, image=shades.astype(np.uint8)),
            "level": Drawing(during, (min(steady_span(levels, 10)[0], -40), 5), levels, [marks]),
        }

    def _measured(self, newest: int) -> list[_Row]:
        return [row for row in self._rows.values() if row][-newest if self._live else 0 :]


def _measure(tape: Tape, span: range) -> _Row | None:
    if span.start < 0 or span.stop > tape.count:
        return None
    samples = tape.rows(span.start, min(len(span), _MOST_ROW_SAMPLES))
    segments = samples[:, : samples.shape[1] // _BINS * _BINS].reshape(len(samples), -1, _BINS)
    if not tape.whole:
        segments = segments[:, segments[..., 0].any(axis=0) & segments[..., -1].any(axis=0)]
    if not segments.size:
        return None
    sizes = np.maximum(np.abs(segments.real), np.abs(segments.imag))
    chosen = segments[:, :: max(segments.shape[1] // _SEGMENTS, 1)]
    powers = np.array([periodograms(own.ravel(), _BINS, _BINS).mean(axis=0) for own in chosen])
    return _Row(powers, float(sizes.max()), float(np.mean(sizes >= 1 - 1 / FULL_SCALE, axis=(1, 2)).max()))


def _decibels(powers: Floats) -> Floats:
    return 10 * np.log10(powers + _FLOOR)
