"""The ways that a sweep's frames took through the whole network, each as rows of its own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes

from coopsdr.testbed.report.curve_layout import ROUTE, Curve, Layout, Row
from coopsdr.testbed.report.style import DIRECT
from coopsdr.testbed.results.blocks import ROUTES
from coopsdr.testbed.results.sweep_table import Sweep

BASELINE = "source alone, same energy"
BASELINE_LOOK: dict[str, Any] = {"color": DIRECT, "ls": "-.", "marker": "x", "ms": 3.6, "mew": 0.8, "zorder": 1.9}


def on_route(row: Row, route: str) -> Row | None:
    """The row with that route's figures in place of its own, or None if it has none."""
    if row.get(f"{route}_per") is None:
        return None
    own = {name.removeprefix(f"{route}_"): value for name, value in row.items() if name.startswith(f"{route}_")}
    return row | own | {"per_bound": None, "ber_bound": None, "per_outage": None}


def by_route(sweep: Sweep) -> Sweep:
    """The same sweep with one more key."""
    rows = [
        own | {ROUTE: BASELINE if route == "baseline" else route, "baseline_per": None}
        for row in sweep.rows
        for route in ROUTES
        if (own := on_route(row, route))
    ]
    return replace(sweep, keys=(*sweep.keys, ROUTE), rows=rows)


def baselines(rows: Sequence[Row], rate: str) -> list[Row]:
    return [own for row in rows if (own := on_route(row, "baseline")) and rate != "ser" and own[rate]]


def draw_baselines(axes: Axes, layout: Layout, curves: Sequence[Curve], rate: str) -> None:
    """Curves mostly share theirs. It is drawn from the points with the most frames."""
    drawn: list[dict[float, Row]] = []
    for curve in curves:
        own = {row[layout.swept] if layout.swept else layout.place(row): row for row in baselines(curve.rows, rate)}
        if same := next((other for other in drawn if _agree(own, other, rate)), None):
            same |= {x: row for x, row in own.items() if x not in same or row["frames"] > same[x]["frames"]}
        elif own:
            drawn.append(own)
    for points in drawn:
        rows = [points[x] for x in sorted(points)]
        look: dict[str, Any] = BASELINE_LOOK | ({} if layout.categories is None else {"ls": ""})
        axes.plot([layout.place(row) for row in rows], [row[rate] for row in rows], **look)


def _agree(first: dict[float, Row], second: dict[float, Row], rate: str) -> bool:
    """Whether their intervals overlap wherever both have a point."""
    pairs = [(first[x], second[x]) for x in first.keys() & second.keys()]
    return all(max(row[f"{rate}_low"] for row in pair) <= min(row[f"{rate}_high"] for row in pair) for pair in pairs)
