"""The mean squared errors of a sweep's estimated links, beside their Cramér-Rao bounds."""

import math
from dataclasses import replace

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from coopsdr.testbed.report.curve_bounds import BOUNDS, LONE_BOUNDS, bounded, draw_bounds
from coopsdr.testbed.report.curve_layout import Curve
from coopsdr.testbed.report.curves import arrange, draw_panel
from coopsdr.testbed.report.drawing import DISTINCT, NONE, Drawing
from coopsdr.testbed.report.legend import legend_of
from coopsdr.testbed.report.looks import looks_of
from coopsdr.testbed.report.style import INK, PAGE_INCHES, new_figure
from coopsdr.testbed.results.blocks import LINK_ERRORS
from coopsdr.testbed.results.sweep_table import Sweep

MOST_PANELS = 6

_AXES = ("MSE of the CFO (Hz²)", "MSE of the delay (samples²)", "Normalised MSE of the response")
# Each takes the line of one of an error rate's two bounds.
_BOUNDS = {"bound": ("crb", "CRB, training and pilots"), "outage": ("crb_all_known", "CRB, all symbols known")}


def has_link_errors(sweep: Sweep) -> bool:
    return any(row.get(LINK_ERRORS[0]) is not None for row in sweep.rows)


def draw_link_errors(sweep: Sweep, drawing: Drawing) -> Figure:
    """A row of three plots for each panel of the error rates, in its colours. Call it inside ``paper_style``."""
    layout, names = arrange(sweep, drawing)
    looks, bare = looks_of(layout), drawing.changed({"bounds": (NONE,), "arrows": False})
    panels = [(title, own) for title, curves in layout.panels if (own := _measured(curves))][:MOST_PANELS]
    legend = legend_of(panels, looks, LINK_ERRORS[0], layout, bare, names)
    bounds = {} if NONE in drawing.bounds else _BOUNDS
    lines = BOUNDS if layout.categories is None else LONE_BOUNDS
    legend += [Line2D([], [], color=INK, label=label, **lines[kind]) for kind, (_, label) in bounds.items()]
    longest = max((len(str(entry.get_label())) for entry in legend), default=0)
    columns = max(1, min(len(legend), int(PAGE_INCHES / (0.45 + 0.058 * longest))))

    figure = new_figure(2.4 * len(panels) + 0.4 + 0.16 * -(-len(legend) // columns), sweep.label)
    figure.set_layout_engine("constrained", rect=(0, 0.1 / figure.get_figheight(), 1, 1 - 0.1 / figure.get_figheight()))
    for row, (title, curves) in zip(figure.subplots(len(panels), 3, squeeze=False), panels, strict=True):
        for axes, name, label in zip(row, LINK_ERRORS, _AXES, strict=True):
            draw_panel(axes, layout, curves, looks, name, bare, names)
            # An efficient estimator would hide its bound.
            for line in axes.lines:
                line.set_zorder(1.8)
            for kind in bounds:
                wanted = [_with_bound(curve, name, kind) for curve in bounded(curves, drawing, names)]
                draw_bounds(axes, layout, wanted, looks, name, DISTINCT not in drawing.bounds)
            axes.set_ylabel(label)
            _whole_decades(axes)
        row[1].set_title(title)
    if legend:
        figure.legend(handles=legend, loc="outside upper center", ncols=columns, columnspacing=1)
    return figure


def _measured(curves: list[Curve]) -> list[Curve]:
    """Without the rows of true values, and those in which no frame was found."""
    kept = (replace(own, rows=[row for row in own.rows if row.get(LINK_ERRORS[0]) is not None]) for own in curves)
    return [curve for curve in kept if curve.rows]


def _with_bound(curve: Curve, name: str, kind: str) -> Curve:
    return replace(curve, rows=[row | {f"{name}_{kind}": row[f"{name}_{_BOUNDS[kind][0]}"]} for row in curve.rows])


def _whole_decades(axes: Axes) -> None:
    """Only powers of ten are labelled, so a plot must span some."""
    low, high = axes.get_ylim()
    axes.set_ylim(10 ** math.floor(math.log10(low)), 10 ** math.ceil(math.log10(high)))
