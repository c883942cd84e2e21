"""The legend of a sweep's figure."""

from collections.abc import Sequence
from typing import Any

from matplotlib.lines import Line2D
from matplotlib.markers import CARETDOWNBASE

from coopsdr.testbed.report.curve_bounds import BOUNDS, LONE_BOUNDS, bounded
from coopsdr.testbed.report.curve_layout import (
    Curve,
    Layout,
)
from coopsdr.testbed.report.drawing import Drawing
from coopsdr.testbed.report.looks import BASELINE, Looks, hollow
from coopsdr.testbed.report.names import Names
from coopsdr.testbed.report.routes import baseline_look, distinct_baselines
from coopsdr.testbed.report.style import INK

MOST_LEGEND_ENTRIES = 40
LEGEND_NOTES = (
    "links estimated",
    "links known",
    "matched-filter bound",
    "outage bound",
    BASELINE,
    "no errors: upper bound",
)
ARROW: dict[str, Any] = {"ls": "", "marker": CARETDOWNBASE, "ms": 5, "mew": 0}


def legend_of(
    panels: Sequence[tuple[str, list[Curve]]], looks: Looks, rate: str, layout: Layout, drawing: Drawing, names: Names
) -> list[Line2D]:
    curves = [curve for _, own in panels for curve in own]
    estimated, known, matched, outage, baseline, no_errors = map(names.renamed, LEGEND_NOTES)
    labels = {curve.family: curve.label for curve in curves if curve.label}
    # matplotlib hides a label that starts with an underscore, so each starts with a space of no width.
    entries = [Line2D([], [], label=f"\u200b{label}", **looks[family]) for family, label in labels.items()]
    entries = entries[:: 1 + len(entries) // MOST_LEGEND_ENTRIES]
    if any(curve.true_values for curve in curves):
        look: dict[str, Any] = looks[curves[0].family] | ({"color": INK} if labels else {})
        entries.append(Line2D([], [], label=estimated, **look))
        entries.append(Line2D([], [], label=known, **hollow(look)))
    rows = [row for curve in bounded(curves, drawing, names) for row in curve.rows]
    for name, kind in ((matched, "bound"), (outage, "outage")):
        if any(row.get(f"{rate}_{kind}") for row in rows):
            line = (BOUNDS if layout.categories is None else LONE_BOUNDS)[kind]
            entries.append(Line2D([], [], color=INK, label=name, **line))
    sources = {}
    for found in (distinct_baselines(layout, own, rate) for _, own in panels):
        for curve, _ in found:
            colour = looks[curve.family]["color"] if len(found) > 1 else None
            sources[f"{baseline}: {curve.label}" if colour else baseline] = baseline_look(layout, colour)
    entries += [Line2D([], [], label=label, **look) for label, look in sources.items()]
    if drawing.arrows and any(row[rate] == 0 for curve in curves for row in curve.rows):
        entries.append(Line2D([], [], color=INK, label=no_errors, **ARROW))
    return entries
