"""The page of a sweep: its curves as they grow, and the time left."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ValidationError

from coopsdr.testbed.report.curve_layout import Curve, Layout, lay_out
from coopsdr.testbed.report.names import Names, shortened, shown
from coopsdr.testbed.results.folders import read_folder_config
from coopsdr.testbed.results.status import read_status
from coopsdr.testbed.results.sweep_table import RESULTS, Sweep, read_header, read_sweep
from coopsdr.testbed.watch.health import Finding
from coopsdr.testbed.watch.plots import COLOURS, Axes, Drawing, Trace
from coopsdr.testbed.watch.view import Update, View, duration, is_fresh

_RATES = {"per": "frame error rate", "ber": "bit error rate, of all frames"}
_MOST_PANELS = 12


_DASHES = ("solid", "dashed", "dotted", "dashdot")
_MARKERS = (("circle", "●"), ("square", "■"), ("triangle", "▲"), ("diamond", "◆"), ("inverted_triangle", "▼"))


class Look(NamedTuple):
    colour: str
    dash: str
    marker: str
    sign: str
    """The marker as a character, for the legend."""


class _Progress(BaseModel):
    time: float | None = None
    points_done: int = 0
    points: int = 0
    frames: int = 0
    expected_frames: int = 0
    seconds_left: float | None = None


class SweepView(View):
    template = "sweep.html"

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        header = read_header(folder)
        self._sweep = Sweep(folder, read_folder_config(folder), header.keys, [], header.live, header.simulated)
        self._version: tuple[int, int] | None = None
        self._axes: dict[str, Axes] = {}
        self._curves = Update()

    def axes(self) -> Mapping[str, Axes]:
        return self._axes

    def refresh(self) -> Update:
        # The table is not there until the sweep has read its journal.
        if (table := self.folder / RESULTS).exists():
            stat = table.stat()
            if (version := (stat.st_mtime_ns, stat.st_size)) != self._version:
                self._sweep, self._version = read_sweep(self.folder), version
                self._curves = self._draw(lay_out(self._sweep.keys, self._sweep.rows))
        try:
            progress = _Progress.model_validate(read_status(self.folder))
        except ValidationError:
            progress = _Progress()
        state, finding, share = self._standing(progress)
        sweep = self._sweep
        facts = [sweep.scope, *(f"over {key}" for key in sweep.keys)]
        parts = {
            "heading": self.part("heading", state=state, label=sweep.label, facts=facts),
            "verdict": self.part("verdict", finding=finding, share=share),
        }
        return Update(parts | self._curves.parts, self._curves.drawings)

    def _standing(self, progress: _Progress) -> tuple[str, Finding, float]:
        """With the share that is done."""
        rows = self._sweep.rows
        stopped = sum(bool(row["stopped"]) for row in rows)
        if rows and stopped == len(rows):
            return "done", Finding("good", "The sweep is complete", f"All {len(rows):,} results are in {RESULTS}."), 1
        if not is_fresh(progress.time):
            detail = f"{stopped:,} of {len(rows):,} results are final. The same command resumes it."
            return "stopped", Finding("warn", "The sweep is not running", detail), stopped / max(len(rows), 1)
        left = progress.seconds_left
        words = "Starting" if left is None else f"About {duration(left)} left"
        detail = f"{progress.points_done:,} of {progress.points:,} points are done, after {progress.frames:,} frames."
        return "live", Finding("idle", words, detail), progress.frames / max(progress.expected_frames, 1)

    def _draw(self, layout: Layout) -> Update:
        panels = layout.panels[:_MOST_PANELS]
        labels = dict.fromkeys(_label(curve) for _, curves in panels for curve in curves)
        looks = {label: _look(index) for index, label in enumerate(labels)}
        places = sorted({layout.place(row) for row in self._sweep.rows})
        log_x = layout.categories is None and 0 < 100 * places[0] <= places[-1]
        pad = 0.5 if layout.categories else (places[-1] - places[0]) / 20 or 1
        span = (places[0] / 1.5, places[-1] * 1.5) if log_x else (places[0] - pad, places[-1] + pad)
        ticks = {place: shortened(shown(value)) for place, value in enumerate(layout.categories or [])}
        x_label, drawings = Names().axis(layout.x) if layout.x else "", {}
        for number, (_, curves) in enumerate(panels):
            for rate, y_label in _RATES.items():
                name = f"{rate}-{number}"
                self._axes[name] = Axes(x_label, y_label, log_x, log_y=True, zoom=True, x_ticks=ticks)
                drawings[name] = _panel(layout, curves, looks, rate, span)
        left_out = len(layout.panels) - len(panels)
        titles = [title for title, _ in panels]
        return Update({"curves": self.part("curves", titles=titles, looks=looks, left_out=left_out)}, drawings)


def _look(index: int) -> Look:
    """No two of 32 curves share both colour and line, and neighbours differ in their markers too."""
    turn, place = divmod(index, len(COLOURS))
    return Look(COLOURS[place], _DASHES[turn % len(_DASHES)], *_MARKERS[index % len(_MARKERS)])


def _label(curve: Curve) -> str:
    return ", ".join(filter(None, [curve.label, "links known" * curve.true_values]))


def _panel(
    layout: Layout, curves: Sequence[Curve], looks: Mapping[str, Look], rate: str, span: tuple[float, float]
) -> Drawing:
    """A point with no errors has only its interval, which is pale and runs off the bottom."""
    lines, dots, lowest = [], [], 0.01
    for number, curve in enumerate(curves):
        rows, (colour, dash, marker, _) = sorted(curve.rows, key=layout.place), looks[_label(curve)]
        x = np.array([layout.place(row) for row in rows], float)
        value, low, high = (np.array([row[rate + part] for row in rows], float) for part in ("", "_low", "_high"))
        seen, clean = value > 0, value == 0
        lowest = min(lowest, low[seen].clip(value[seen] / 10).min(initial=1), high[clean].min(initial=1) / 2)
        if layout.categories is None:
            lines.append(Trace(x, np.where(seen, value, np.nan), colour, 2, dash))
        else:
            x += 0.5 * ((number + 0.5) / len(curves) - 0.5)
        for which, shade, width in ((seen, colour, 1.5), (clean, f"{colour}50", 6)):
            ends = np.stack([low[which].clip(1e-15), high[which], np.full(which.sum(), np.nan)], axis=1)
            lines.append(Trace(x[which].repeat(3), ends.ravel(), shade, width))
        dots.append(Trace(x[seen], value[seen], colour, 9, marker))
    return Drawing(span, (10 ** math.floor(math.log10(lowest)), 1.3), lines, dots)
