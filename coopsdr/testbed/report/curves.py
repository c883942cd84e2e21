"""Error rates against a swept key, with their intervals and bounds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.markers import CARETDOWNBASE, MarkerStyle
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import Affine2D, ScaledTranslation

from coopsdr._support.errors import InputError
from coopsdr.testbed.report.curve_bounds import BOUNDS, bound_of, bounded, draw_bounds
from coopsdr.testbed.report.curve_layout import (
    EBN0,
    EBN0_DELIVERED,
    MEASURED,
    ROUTE,
    Curve,
    Layout,
    along,
    lay_out,
)
from coopsdr.testbed.report.drawing import ALL, DISTINCT, NONE, Drawing
from coopsdr.testbed.report.legend import ARROW, LEGEND_NOTES, MOST_LEGEND_ENTRIES, legend_of
from coopsdr.testbed.report.looks import Looks, hollow, looks_of, on_its_route, uncovered
from coopsdr.testbed.report.names import RATES, Names, shortened, shown
from coopsdr.testbed.report.routes import baselines, draw_baselines
from coopsdr.testbed.report.style import COLUMN_INCHES, FAINT, INK, PAGE_INCHES, new_figure
from coopsdr.testbed.report.sweep_settings import values_of
from coopsdr.testbed.results.sweep_table import Sweep
from coopsdr.waveform.ofdm.cooperative import OfdmSettings
from coopsdr.waveform.schemes import reading_stored, settings_type

MOST_PANELS = 18

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Intervals that would hide each other stand this many points apart, in a row at most that wide.
_BAR_STEP_POINTS, _WIDEST_BARS_POINTS = 1.5, 9
# Arrows that would hide each other stand side by side, in a row at most this many of them wide.
_WIDEST_ARROWS = 6


def arrange(sweep: Sweep, drawing: Drawing) -> tuple[Layout, Names]:
    """Raises InputError if ``drawing`` names what the sweep does not have."""
    energy = drawing.x if drawing.x in (EBN0, EBN0_DELIVERED) else None
    if drawing.x and not energy and drawing.x not in sweep.keys:
        raise InputError(f"--x: this sweep is over {', '.join(sweep.keys)}, and not over {drawing.x}; {EBN0} works too")
    if energy and not any(row.get(energy) is not None for row in sweep.rows):
        raise InputError(
            f"--x: no point has an {energy}. It needs simulated radios; an older sweep gets it on resuming"
        )
    swept = None if energy else drawing.x
    with reading_stored():
        ofdm = {issubclass(settings_type(str(scheme)), OfdmSettings) for scheme in values_of(sweep, "frame.scheme")}
    unit = " or ".join("subcarriers" if kind else "symbol rates" for kind in sorted(ofdm))
    usual, names = Names({}, unit), Names(drawing.labels, unit)
    plain, layout = (lay_out(sweep.keys, sweep.rows, own, swept) for own in (usual, names))
    texts = [
        *sweep.keys,
        *RATES,
        EBN0,
        EBN0_DELIVERED,
        *_entries(plain),
        *(title for title, _ in plain.panels),
        *LEGEND_NOTES,
    ]
    values = {
        text for key in sweep.keys for row in sweep.rows for text in (shown(row[key]), usual.setting(key, row[key]))
    }
    if unknown := drawing.labels.keys() - {*texts, *values}:
        raise InputError(f"--label: nothing is called {min(unknown)!r}; choose from {_listed(texts)}")
    if unknown := set(drawing.bounds) - {DISTINCT, ALL, NONE, *_entries(plain), *_entries(layout)}:
        choices = _listed([DISTINCT, ALL, NONE, *_entries(layout)])
        raise InputError(f"--bound: no curve is called {min(unknown)!r}; choose from {choices}")
    result = energy or {"measured-snr": MEASURED, "ebn0": energy_column(sweep)}.get(sweep.experiment.sweep.axis)
    if result and not drawing.log_x:
        return along(layout, result), names
    if drawing.log_x and (layout.categories is not None or min(map(layout.place, sweep.rows)) < 0):
        raise InputError(f"--log-x: the values of {layout.x} must be numbers, and none below 0")
    return layout, names


def energy_column(sweep: Sweep) -> str:
    """Eb/N0 per bit sent, unless the table is from before there was such a column."""
    return EBN0 if any(EBN0 in row for row in sweep.rows) else EBN0_DELIVERED


def as_drawn(sweep: Sweep, layout: Layout, drawing: Drawing) -> Drawing:
    """Each protocol has a bound of its own, and by default they are left out, for they would hide the curves."""
    crowded = sweep.whole_network and any(len(curves) > 1 for _, curves in layout.panels)
    return drawing.changed({"bounds": (NONE,)}) if crowded and drawing.bounds == (DISTINCT,) else drawing


def bounds_drawn(sweep: Sweep, drawing: Drawing) -> set[str]:
    """Which of `bound` and `outage` the figure of the PER has."""
    layout, names = arrange(sweep, drawing)
    curves = bounded([curve for _, own in layout.panels for curve in own], as_drawn(sweep, layout, drawing), names)
    return {kind for kind in BOUNDS for curve in curves for row in curve.rows if row.get(f"per_{kind}")}


def _entries(layout: Layout) -> list[str]:
    return [curve.label for _, curves in layout.panels for curve in curves]


def _listed(texts: Sequence[str]) -> str:
    return ", ".join(map(repr, list(dict.fromkeys(filter(None, texts)))[:MOST_LEGEND_ENTRIES]))


def draw_sweep(sweep: Sweep, rate: str, drawing: Drawing | None = None) -> Figure:
    """``rate`` is a key of ``RATES``. Call it inside ``paper_style``."""
    drawing = drawing or Drawing()
    layout, names = arrange(sweep, drawing)
    panels, drawing = layout.panels[:MOST_PANELS], as_drawn(sweep, layout, drawing)
    looks, *panel_looks = _looks(sweep, layout, drawing, rate)
    legend = legend_of(panels, looks, rate, layout, drawing, names)
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = -(-len(panels) // columns)
    # An entry's line and gaps, and its letters at their mean width.
    entry_inches = 0.45 + 0.058 * max((len(str(entry.get_label())) for entry in legend), default=0)
    roomy = columns > 1 or len(legend) > 12 or entry_inches > COLUMN_INCHES or len(layout.categories or ()) > 6
    width = PAGE_INCHES if roomy else COLUMN_INCHES
    legend_columns = max(1, min(len(legend), int(width / entry_inches)))
    panel_height = 3.6 if roomy and columns == 1 else 2.6 if columns < 3 else 2.2
    height = rows * panel_height + 0.25 + 0.16 * -(-len(legend) // legend_columns)

    figure = new_figure(height, sweep.label, width)
    figure.set_layout_engine("constrained")
    grid = figure.subplots(rows, columns, squeeze=False, sharey=True).ravel()
    for index, (axes, (title, curves)) in enumerate(zip(grid, panels, strict=False)):
        draw_panel(axes, layout, curves, panel_looks[index], rate, drawing, names)
        axes.set_title(title if len(title) < 110 / columns else title.replace(", ", ",\n"))
        axes.set_ylabel("" if index % columns else names.axis(rate))
        axes.set_ylim(_decades(sweep.rows, rate))
    for axes in grid[len(panels) :]:
        axes.remove()
    if legend:
        figure.legend(handles=legend, loc="outside upper center", ncols=legend_columns, columnspacing=1)
    return figure


def draw_panel(
    axes: Axes, layout: Layout, curves: Sequence[Curve], looks: Looks, rate: str, drawing: Drawing, names: Names
) -> None:
    _draw_curves(axes, layout, curves, looks, rate)
    draw_bounds(axes, layout, bounded(curves, drawing, names), looks, rate, DISTINCT not in drawing.bounds)
    draw_baselines(axes, layout, curves, looks, rate)
    if drawing.arrows:
        _draw_arrows(axes, layout, curves, looks, rate)
    _dress(axes, layout, curves, names, drawing.log_x)


def _draw_curves(axes: Axes, layout: Layout, curves: Sequence[Curve], looks: Looks, rate: str) -> None:
    crowd = [number for number, curve in enumerate(curves) if _is_crowded(curve, curves, layout, rate)]
    for number, curve in enumerate(curves):
        look = hollow(looks[curve.family]) if curve.true_values else looks[curve.family]
        rows = layout.in_order(curve.rows)
        x = np.array([layout.place(row) for row in rows], float) + _sidestep(layout, number, len(curves))
        value, low, high = (np.array([row[f"{rate}{part}"] for row in rows], float) for part in ("", "_low", "_high"))
        axes.plot(x, np.where(value > 0, value, np.nan), **look)
        bars = axes.vlines(x[value > 0], low[value > 0], high[value > 0], color=look["color"], lw=0.8)
        if number in crowd:
            aside = min(_BAR_STEP_POINTS, _WIDEST_BARS_POINTS / len(crowd)) * (
                crowd.index(number) - (len(crowd) - 1) / 2
            )
            bars.set_transform(axes.transData + ScaledTranslation(aside / 72, 0, axes.figure.dpi_scale_trans))


def _is_crowded(curve: Curve, curves: Sequence[Curve], layout: Layout, rate: str) -> bool:
    """Whether one of its intervals would overprint another curve's."""
    spans = {layout.place(row): (row[f"{rate}_low"], row[f"{rate}_high"]) for row in curve.rows if row[rate]}
    return layout.categories is None and any(
        row[rate]
        and (span := spans.get(layout.place(row)))
        and row[f"{rate}_low"] < span[1]
        and span[0] < row[f"{rate}_high"]
        for other in curves
        if other is not curve
        for row in other.rows
    )


def _sidestep(layout: Layout, number: int, curves: int) -> float:
    """Within a category, each curve has a place of its own."""
    return 0 if layout.categories is None else 0.5 * ((number + 0.5) / curves - 0.5)


def _draw_arrows(axes: Axes, layout: Layout, curves: Sequence[Curve], looks: Looks, rate: str) -> None:
    places: dict[float, list[tuple[float, Curve]]] = {}
    for number, curve in enumerate(curves):
        for row in (row for row in curve.rows if row[rate] == 0):
            x = layout.place(row) + _sidestep(layout, number, len(curves))
            places.setdefault(x, []).append((row[f"{rate}_high"], curve))
    if max(map(len, places.values()), default=0) > 3:
        axes.margins(x=0.09)
    for x, arrows in places.items():
        step = min(1.1, _WIDEST_ARROWS / len(arrows))
        for index, (high, curve) in enumerate(arrows):
            aside = Affine2D().translate(step * (index - (len(arrows) - 1) / 2), 0)
            look: dict[str, Any] = ARROW | {"marker": MarkerStyle(CARETDOWNBASE, transform=aside), "clip_on": False}
            axes.plot(x, high, color=looks[curve.family]["color"], alpha=0.5 if curve.true_values else 1, **look)


def _dress(axes: Axes, layout: Layout, curves: Sequence[Curve], names: Names, log_x: bool | None) -> None:
    places = sorted({layout.place(row) for curve in curves for row in curve.rows})
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(numticks=12))
    axes.yaxis.set_major_formatter(FuncFormatter(_power_of_ten))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(which="minor", axis="y", color=FAINT, lw=0.25)
    axes.set_xlabel(names.axis(layout.x or ""))
    if layout.categories is not None:
        ticks = [shortened(names.value(value)) for value in layout.categories]
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len("".join(ticks)) > 36 else {}
        axes.set_xticks(range(len(ticks)), ticks, **slant)
        axes.set_xlim(-0.5, len(ticks) - 0.5)
    elif log_x or (log_x is None and places[0] > 0 and places[-1] >= 100 * places[0]):
        _logarithmic(axes, places)
    elif 1 < len(places) <= 8 and np.allclose(np.diff(places), places[1] - places[0]):
        axes.set_xticks(places)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=all(p % 1 == 0 for p in places)))


def _logarithmic(axes: Axes, places: Sequence[float]) -> None:
    """A value of 0 has a place of its own, left of the others."""
    least = next((place for place in places if place > 0), 1)
    if places[0] > 0:
        axes.set_xscale("log")
    else:
        axes.set_xscale("symlog", linthresh=least, linscale=0.5)
        axes.set_xlim(-0.15 * least, 1.2 * places[-1] or 1)
    if places[0] > 0 and places[-1] >= 100 * least:
        axes.xaxis.set_major_formatter(FuncFormatter(_power_of_ten))
    else:
        ticks = places[:: -(-len(places) // 8)]
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.xaxis.set_minor_formatter(NullFormatter())


def _power_of_ten(value: float, _: object) -> str:
    exponent = round(math.log10(value))
    return "10" + str(exponent).translate(_SUPERSCRIPTS) if exponent else "1"


def _decades(rows: Sequence[dict[str, Any]], rate: str) -> tuple[float, float]:
    """Holds every rate and every upper bound. Of the matched-filter bound it holds the top, unless that is far off."""
    rows = [*rows, *baselines(rows, rate)]
    lowest = min((row[rate] or row[f"{rate}_high"] for row in rows if row[rate] is not None), default=0.1)
    highest = max((row[f"{rate}_high"] for row in rows if row[rate] is not None), default=1)
    if (bound := max(bound_of(row, rate) or 0 for row in rows)) > lowest / 100:
        lowest = min(lowest, bound)
    return 10 ** math.floor(math.log10(lowest / 1.5)), 1.25 * 10 ** math.ceil(math.log10(highest))


def _looks(sweep: Sweep, layout: Layout, drawing: Drawing, rate: str) -> list[Looks]:
    """Those of the legend, and then those of each panel."""
    keys = [key for key in sweep.keys if key != ROUTE]
    whole = lay_out(keys, sweep.rows, x=drawing.x if drawing.x in keys else None)
    looks = looks_of(replace(whole, categories=layout.categories))
    if ROUTE not in sweep.keys:
        return [uncovered(looks, layout, rate)] * (1 + len(layout.panels))
    # Each panel is one curve of the other figures, on all its routes.
    of_row = {id(row): looks[curve.family] for _, curves in whole.panels for curve in curves for row in curve.rows}
    panels: list[Looks] = [{} for _ in layout.panels]
    legend: Looks = {}
    for own, (_, curves) in zip(panels, layout.panels, strict=True):
        for curve in curves:
            row = curve.rows[0]
            routes = row[ROUTE], "relayed" if row.get("combined_per") is None else "combined"
            own[curve.family] = on_its_route(of_row[id(row)], *routes)
            plain = of_row[id(row)] | ({"color": INK, "marker": "o"} if len(panels) > 1 else {})
            legend.setdefault(curve.family, on_its_route(plain, *routes))
    return [legend, *panels]
