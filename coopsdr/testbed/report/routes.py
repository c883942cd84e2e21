"""The ways that a sweep's frames took through the whole network, each as rows of its own."""

from collections.abc import Sequence
from dataclasses import replace

from matplotlib.axes import Axes

from coopsdr.testbed.report.curve_layout import ROUTE, Curve, Layout, Row
from coopsdr.testbed.report.looks import BASELINE, BASELINE_LOOK, Look, Looks
from coopsdr.testbed.results.blocks import ROUTES
from coopsdr.testbed.results.sweep_table import Sweep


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
    return [own for row in rows if (own := on_route(row, "baseline")) and rate != "ser" and own.get(rate)]


def distinct_baselines(layout: Layout, curves: Sequence[Curve], rate: str) -> list[tuple[Curve, list[Row]]]:
    """Curves mostly share theirs. Each comes with its first curve, and has the points with the most frames."""
    found: list[tuple[Curve, dict[float, Row]]] = []
    for curve in curves:
        own = {row[layout.swept] if layout.swept else layout.place(row): row for row in baselines(curve.rows, rate)}
        if same := next((other for _, other in found if _agree(own, other, rate)), None):
            same |= {x: row for x, row in own.items() if x not in same or row["frames"] > same[x]["frames"]}
        elif own:
            found.append((curve, own))
    return [(curve, [points[x] for x in sorted(points)]) for curve, points in found]


def baseline_look(layout: Layout, colour: object | None) -> Look:
    """Where the curves' baselines differ, each has its curve's ``colour``."""
    return BASELINE_LOOK | ({} if layout.categories is None else {"ls": ""}) | ({"color": colour} if colour else {})


def draw_baselines(axes: Axes, layout: Layout, curves: Sequence[Curve], looks: Looks, rate: str) -> None:
    found = distinct_baselines(layout, curves, rate)
    for curve, rows in found:
        look = baseline_look(layout, looks[curve.family]["color"] if len(found) > 1 else None)
        axes.plot([layout.place(row) for row in rows], [row[rate] for row in rows], **look)


def _agree(first: dict[float, Row], second: dict[float, Row], rate: str) -> bool:
    """Whether their intervals overlap wherever both have a point."""
    pairs = [(first[x], second[x]) for x in first.keys() & second.keys()]
    return all(max(row[f"{rate}_low"] for row in pair) <= min(row[f"{rate}_high"] for row in pair) for pair in pairs)
