"""Each curve's colour, marker and line. They follow from the whole sweep, and so are the same in all its figures."""

import math
from typing import Any

from matplotlib import colormaps

from coopsdr.testbed.report.curve_layout import Curve, Layout
from coopsdr.testbed.report.style import COLOURS, DIRECT, MARKERS

Look = dict[str, Any]
Looks = dict[tuple[Any, ...], Look]
"""By the curves' families."""

BASELINE = "source alone, same energy"
BASELINE_LOOK: Look = {"color": DIRECT, "ls": "-.", "marker": "x", "ms": 3.6, "mew": 0.8, "zorder": 1.9}

# Rates this close lie within a marker of each other on a scale of a few decades.
_SAME_RATE = 0.08
_HIDDEN_SHARE = 0.4


def looks_of(layout: Layout) -> Looks:
    families = list(dict.fromkeys(curve.family for _, curves in layout.panels for curve in curves))
    graded = len(families) > len(COLOURS) and all(isinstance(family[0], int | float) for family in families)
    looks = {}
    for index, family in enumerate(families):
        turn, place = divmod(index, len(COLOURS))
        looks[family] = {
            "color": colormaps["viridis"](0.9 * index / len(families)) if graded else COLOURS[place],
            "marker": MARKERS[(place + 3 * turn) % len(MARKERS)],
            "mew": 0.8,
            "ms": 3.6,
            "ls": "-" if layout.categories is None else "",
        }
    return looks


def hollow(look: Look) -> Look:
    return look | {"mfc": "white", "ls": look["ls"] and "--"}


def on_its_route(look: Look, route: str, own_route: str) -> Look:
    """A curve keeps its ``look`` on the route that its other figures show. The source's own frames are grey."""
    if route in ("direct", BASELINE):
        grey = BASELINE_LOOK | ({"ls": ":", "marker": "+", "ms": 4.5} if route == "direct" else {})
        return grey | {"ls": look["ls"] and grey["ls"]}
    return look if route == own_route else hollow(look)


def uncovered(looks: Looks, layout: Layout, rate: str) -> Looks:
    """A curve that a later one would largely hide is drawn broader, so that it shows on both sides of that."""
    looks = dict(looks)
    for _, curves in layout.panels if layout.categories is None else ():
        for place, under in enumerate(curves):
            if above := min(sum(_hides(over, under, layout, rate) for over in curves[place + 1 :]), 3):
                looks[under.family] = looks[under.family] | {"lw": 1.2 + 1.5 * above, "ms": 3.6 + 2.2 * above}
    return looks


def _hides(over: Curve, under: Curve, layout: Layout, rate: str) -> bool:
    top, bottom = ({layout.place(row): row[rate] for row in own.rows if row.get(rate)} for own in (over, under))
    # Curves that lose every frame meet at the top, where nobody looks for them.
    close = [math.isclose(top.get(x, 0), value, rel_tol=_SAME_RATE) for x, value in bottom.items() if value < 0.9]
    return over.family != under.family and sum(close) >= max(2, _HIDDEN_SHARE * len(close))
