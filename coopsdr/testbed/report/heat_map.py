"""The frame error rate over two swept keys, such as a relay's x and y."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from coopsdr.nodes.names import node_names, relay_number
from coopsdr.testbed.report.curve_layout import Row, group, numeric_keys
from coopsdr.testbed.report.names import Names
from coopsdr.testbed.report.style import INK, PAGE_INCHES, new_figure
from coopsdr.testbed.results.sweep_table import Sweep

MOST_MAPS = 6

_MOST_LABELLED_COLUMNS = 16


def map_keys(sweep: Sweep) -> tuple[str, str] | None:
    """The keys along x and y: a place's two coordinates if they are swept, or else the first two that are numbers."""
    keys = numeric_keys(sweep.keys, sweep.rows)
    pairs = [(x, y) for x in keys for y in keys if is_place((x, y))]
    return pairs[0] if pairs else (keys[0], keys[1]) if len(keys) > 1 else None


def is_place(keys: tuple[str, str]) -> bool:
    stem = keys[0].removesuffix(".0")
    return stem.startswith(("air.positions.", "air.shift_relays")) and keys == (f"{stem}.0", f"{stem}.1")


def draw_map(sweep: Sweep, keys: tuple[str, str], names: Names) -> Figure:
    """One panel for each combination of the other keys. A cell with no errors is coloured by its upper bound."""
    others = [key for key in sweep.keys if key not in keys and len({row[key] for row in sweep.rows}) > 1]
    panels = group(sweep.rows, others)[:MOST_MAPS]
    rates = [row["per"] or row["per_high"] for panel in panels for row in panel if row["per"] is not None]
    least, most = min(rates, default=0.1) / 1.01, max(rates, default=1)
    scale = LogNorm(least, most)
    columns = min(len(panels), 2)
    lines = math.ceil(len(panels) / columns)
    figure = new_figure(lines * (3.6 if columns == 1 else 2.2) + 0.3, sweep.label, PAGE_INCHES)
    figure.set_layout_engine("constrained")
    grid = figure.subplots(lines, columns, squeeze=False).ravel()
    for axes, rows in zip(grid, panels, strict=False):
        _draw_cells(axes, rows, keys, scale, _MOST_LABELLED_COLUMNS // columns)
        axes.set(xlabel=names.axis(keys[0]), ylabel=names.axis(keys[1]))
        axes.set_title(names.entry({key: rows[0][key] for key in others}))
        if is_place(keys):
            _mark_nodes(axes, sweep, keys[0])
    bar = figure.colorbar(grid[0].collections[0], ax=list(grid), label=names.axis("per"), shrink=0.8, aspect=30)
    ticks = np.geomspace(least, most, 5).tolist()
    bar.set_ticks(ticks, labels=[f"{tick:.2g}" for tick in ticks])
    bar.minorticks_off()
    for axes in grid[len(panels) :]:
        axes.remove()
    return figure


def _draw_cells(axes: Axes, rows: Sequence[Row], keys: tuple[str, str], scale: LogNorm, most_labelled: int) -> None:
    """Places are drawn to scale. Other values are evenly spaced, whatever their steps."""
    xs, ys = (sorted({row[key] for row in rows}) for key in keys)
    across, up = (xs, ys) if is_place(keys) else (list(range(len(xs))), list(range(len(ys))))
    rates = np.full((len(ys), len(xs)), np.nan)
    for row in (row for row in rows if row["per"] is not None):
        column, line = xs.index(row[keys[0]]), ys.index(row[keys[1]])
        rates[line, column] = rate = row["per"] or row["per_high"]
        if max(len(xs), len(ys)) <= most_labelled:
            colour = "white" if scale(rate) > 0.45 else INK
            text = f"{'' if row['per'] else '<'}{rate:.2g}"
            axes.text(across[column], up[line], text, ha="center", va="center", size=6, color=colour)
    axes.pcolormesh(across, up, rates, norm=scale, cmap="viridis_r", shading="nearest")
    for axis, places, values in ((axes.xaxis, across, xs), (axes.yaxis, up, ys)):
        step = math.ceil(len(values) / 11)
        axis.set_ticks(places[::step], [f"{value:g}".replace("-", "−") for value in values[::step]])
    axes.grid(False)


def _mark_nodes(axes: Axes, sweep: Sweep, key: str) -> None:
    """Those that stand still."""
    axes.set_aspect("equal")
    air = sweep.experiment.air
    for node in node_names(sweep.experiment.relays):
        moves = relay_number(node) if "shift_relays" in key else key == f"air.positions.{node}.0"
        if node in air.positions and not moves:
            axes.plot(*air.place(node), marker="^", ms=7, color="white", mec=INK)
            box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85}
            axes.annotate(node, air.place(node), (0, 7), textcoords="offset points", ha="center", size=6.5, bbox=box)
