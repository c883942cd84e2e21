"""The matched-filter and outage bounds under a sweep's curves."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

from matplotlib.axes import Axes

from coopsdr.testbed.report.curve_layout import (
    Curve,
    Layout,
    Row,
)
from coopsdr.testbed.report.drawing import ALL, DISTINCT, Drawing
from coopsdr.testbed.report.looks import Look, Looks
from coopsdr.testbed.report.names import Names
from coopsdr.testbed.report.style import INK

BOUNDS: dict[str, Look] = {
    "bound": {"ls": (0, (1, 1.5)), "lw": 1.1},
    "outage": {"ls": (0, (6, 1.5, 1, 1.5, 1, 1.5)), "lw": 0.8},
}
LONE_BOUNDS: dict[str, Look] = {
    "bound": {"ls": "", "marker": "_", "ms": 14},
    "outage": {"ls": "", "marker": "1", "ms": 9},
}


def bounded(curves: Sequence[Curve], drawing: Drawing, names: Names) -> list[Curve]:
    """The curves whose bounds are wanted."""
    wanted = {*drawing.bounds, *map(names.renamed, drawing.bounds)}
    return [curve for curve in curves if wanted & {DISTINCT, ALL, curve.label}]


def draw_bounds(axes: Axes, layout: Layout, curves: Sequence[Curve], looks: Looks, rate: str, each: bool) -> None:
    """Unless ``each`` is wanted, bounds that nearly coincide are drawn once."""
    bounds: list[tuple[dict[float, float], str, Any]] = []
    for curve, kind in product(curves, BOUNDS):
        points = {
            layout.place(row): bound for row in layout.in_order(curve.rows) if (bound := row.get(f"{rate}_{kind}"))
        }
        if points and (each or not any(_covers(other, points) for other, its_kind, _ in bounds if its_kind == kind)):
            bounds.append((points, kind, looks[curve.family]["color"]))
    for points, kind, colour in bounds:
        line = (BOUNDS if layout.categories is None and len(points) > 1 else LONE_BOUNDS)[kind]
        own = each or len(bounds) > 1
        axes.plot(list(points), list(points.values()), color=colour if own else INK, zorder=1.9, **line)


def bound_of(row: Row, rate: str) -> float | None:
    """Coded frames have the outage bound in place of the matched filter's."""
    return row.get(f"{rate}_bound") or row.get(f"{rate}_outage")


def _covers(drawn: dict[float, float], bound: dict[float, float]) -> bool:
    """Whether ``bound`` would lie within about a marker's size of one that is drawn."""
    return all(math.isclose(drawn.get(x, 0), value, rel_tol=0.2) for x, value in bound.items())
