"""Error rates against a swept key, with their intervals and the matched-filter bound."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from coopsdr.testbed.report.curve_layout import SNR, Curve, Layout, lay_out, shortened, shown
from coopsdr.testbed.report.style import COLOURS, COLUMN_INCHES, FAINT, INK, MARKERS, PAGE_INCHES, new_figure
from coopsdr.testbed.results.sweep_table import Sweep

RATES = {"per": "Frame error rate", "ber": "Bit error rate", "ser": "Symbol error rate"}
MOST_PANELS = 18

_Looks = dict[tuple[Any, ...], dict[str, Any]]

_MOST_LEGEND_ENTRIES = 40
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_BOUND: dict[str, Any] = {"ls": (0, (1, 1.5)), "lw": 1.1}
_LONE_BOUND: dict[str, Any] = {"ls": "", "marker": "_", "ms": 14}
_ARROW: dict[str, Any] = {"ls": "", "marker": 11, "ms": 5, "mew": 0}


def draw_sweep(sweep: Sweep, rate: str) -> Figure:
    """``rate`` is a key of ``RATES``. Call it inside ``paper_style``."""
    layout = lay_out(sweep.keys, sweep.rows)
    panels = layout.panels[:MOST_PANELS]
    every_curve = [curve for _, curves in panels for curve in curves]
    looks = _looks(every_curve, joined=layout.categories is None)
    legend = _legend(every_curve, looks, rate, layout)
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = -(-len(panels) // columns)
    # An entry's line and gaps, and its letters at their mean width.
    entry_inches = 0.45 + 0.058 * max((len(str(entry.get_label())) for entry in legend), default=0)
    roomy = columns > 1 or len(legend) > 12 or entry_inches > COLUMN_INCHES or len(layout.categories or ()) > 6
    width = PAGE_INCHES if roomy else COLUMN_INCHES
    legend_columns = max(1, min(len(legend), int(width / entry_inches)))
    panel_height = 3.6 if roomy and columns == 1 else 2.6 if columns < 3 else 2.2
    height = rows * panel_height + 0.25 + 0.16 * -(-len(legend) // legend_columns)

    figure = new_figure(height, sweep.simulated, width)
    figure.set_layout_engine("constrained")
    grid = figure.subplots(rows, columns, squeeze=False, sharey=True).ravel()
    for index, (axes, (title, curves)) in enumerate(zip(grid, panels, strict=False)):
        draw_panel(axes, layout, curves, looks, rate)
        axes.set_title(title if len(title) < 110 / columns else title.replace(", ", ",\n"))
        axes.set_ylabel("" if index % columns else RATES[rate])
        axes.set_ylim(_decades(sweep.rows, rate))
    for axes in grid[len(panels) :]:
        axes.remove()
    if legend:
        figure.legend(handles=legend, loc="outside upper center", ncols=legend_columns, columnspacing=1)
    return figure


def draw_panel(axes: Axes, layout: Layout, curves: Sequence[Curve], looks: _Looks, rate: str) -> None:
    bounds: list[tuple[dict[float, float], Any]] = []
    for number, curve in enumerate(curves):
        look = _with_true_values(looks[curve.family]) if curve.true_values else looks[curve.family]
        rows = sorted(curve.rows, key=layout.place)
        x = np.array([layout.place(row) for row in rows], float)
        value, low, high, bound = (
            np.array([row[f"{rate}{part}"] for row in rows], float) for part in ("", "_low", "_high", "_bound")
        )
        points = dict(zip(x[bound > 0], bound[bound > 0], strict=True))
        if points and not any(_covers(other, points) for other, _ in bounds):
            bounds.append((points, look["color"]))
        if layout.categories is not None:
            x += 0.5 * ((number + 0.5) / len(curves) - 0.5)
        axes.plot(x, np.where(value > 0, value, np.nan), **look)
        axes.vlines(x[value > 0], low[value > 0], high[value > 0], color=look["color"], lw=0.8)
        axes.plot(x[value == 0], high[value == 0], color=look["color"], **_ARROW)
    for points, colour in bounds:
        line = _BOUND if layout.categories is None and len(points) > 1 else _LONE_BOUND
        axes.plot(list(points), list(points.values()), color=colour if len(bounds) > 1 else INK, zorder=1.9, **line)
    _dress(axes, layout, sorted({layout.place(row) for curve in curves for row in curve.rows}))


def _covers(drawn: dict[float, float], bound: dict[float, float]) -> bool:
    """Whether ``bound`` would lie within about a marker's size of one that is drawn."""
    return all(math.isclose(drawn.get(x, 0), value, rel_tol=0.2) for x, value in bound.items())


def _dress(axes: Axes, layout: Layout, places: Sequence[float]) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(numticks=12))
    axes.yaxis.set_major_formatter(FuncFormatter(_power_of_ten))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(which="minor", axis="y", color=FAINT, lw=0.25)
    axes.set_xlabel("Es/N0 (dB)" if layout.x == SNR else shortened(layout.x or ""))
    if layout.categories is not None:
        names = [shortened(shown(value)) for value in layout.categories]
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len("".join(names)) > 36 else {}
        axes.set_xticks(range(len(names)), names, **slant)
        axes.set_xlim(-0.5, len(names) - 0.5)
    elif places[0] > 0 and places[-1] >= 100 * places[0]:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(_power_of_ten))
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif 1 < len(places) <= 8 and np.allclose(np.diff(places), places[1] - places[0]):
        axes.set_xticks(places)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=all(p % 1 == 0 for p in places)))


def _power_of_ten(value: float, _: object) -> str:
    exponent = round(math.log10(value))
    return "10" + str(exponent).translate(_SUPERSCRIPTS) if exponent else "1"


def _decades(rows: Sequence[dict[str, Any]], rate: str) -> tuple[float, float]:
    """Holds every rate and every upper bound. Of the matched-filter bound it holds the top, unless that is far off."""
    lowest = min((row[rate] or row[f"{rate}_high"] for row in rows if row[rate] is not None), default=0.1)
    highest = max((row[f"{rate}_high"] for row in rows if row[rate] is not None), default=1)
    if (bound := max(row[f"{rate}_bound"] or 0 for row in rows)) > lowest / 100:
        lowest = min(lowest, bound)
    return 10 ** math.floor(math.log10(lowest / 1.5)), 1.25 * 10 ** math.ceil(math.log10(highest))


def _looks(curves: Sequence[Curve], joined: bool) -> _Looks:
    """A colour and a marker for each family."""
    families = list(dict.fromkeys(curve.family for curve in curves))
    graded = len(families) > len(COLOURS) and all(isinstance(family[0], int | float) for family in families)
    looks = {}
    for index, family in enumerate(families):
        turn, place = divmod(index, len(COLOURS))
        looks[family] = {
            "color": colormaps["viridis"](0.9 * index / len(families)) if graded else COLOURS[place],
            "marker": MARKERS[(place + 3 * turn) % len(MARKERS)],
            "mew": 0.8,
            "ms": 3.6,
            "ls": "-" if joined else "",
        }
    return looks


def _with_true_values(look: dict[str, Any]) -> dict[str, Any]:
    return look | {"mfc": "white", "ls": look["ls"] and "--"}


def _legend(curves: Sequence[Curve], looks: _Looks, rate: str, layout: Layout) -> list[Line2D]:
    labels = {curve.family: curve.label for curve in curves if curve.label}
    # matplotlib hides a label that starts with an underscore, so each starts with a space of no width.
    entries = [Line2D([], [], label=f"\u200b{label}", **looks[family]) for family, label in labels.items()]
    entries = entries[:: 1 + len(entries) // _MOST_LEGEND_ENTRIES]
    if any(curve.true_values for curve in curves):
        look: dict[str, Any] = looks[curves[0].family] | ({"color": INK} if labels else {})
        entries.append(Line2D([], [], label="links estimated", **look))
        entries.append(Line2D([], [], label="links known", **_with_true_values(look)))
    rows = [row for curve in curves for row in curve.rows]
    if any(row[f"{rate}_bound"] for row in rows):
        line = _BOUND if layout.categories is None else _LONE_BOUND
        entries.append(Line2D([], [], color=INK, label="matched-filter bound", **line))
    if any(row[rate] == 0 for row in rows):
        entries.append(Line2D([], [], color=INK, label="no errors: upper bound", **_ARROW))
    return entries
