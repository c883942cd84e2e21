"""Decides which swept key is a figure's x axis, which keys make its curves, and which its panels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from coopsdr.testbed.report.names import Names

Row = dict[str, Any]

SNR, PARAMETERS = "air.snr_db", "sweep.parameters"
MEASURED = "measured_snr_db"

_MOST_CURVES_IN_ONE_PANEL = 8


@dataclass(frozen=True)
class Curve:
    family: tuple[Any, ...]
    """The same for a curve with estimated values and its twin with true ones, and from panel to panel."""
    label: str
    """The family's."""
    true_values: bool
    rows: list[Row]


@dataclass(frozen=True)
class Layout:
    x: str | None
    """None if the sweep has a single point."""
    categories: list[Any] | None
    """The values along x, if they are not numbers."""
    panels: list[tuple[str, list[Curve]]]

    def place(self, row: Row) -> float:
        value: Any = row[self.x] if self.x else ""
        return value if self.categories is None else self.categories.index(value)


def lay_out(keys: Sequence[str], rows: Sequence[Row], names: Names | None = None, x: str | None = None) -> Layout:
    """Receivers that saw the same frames share a panel. Other keys join them while the panel stays readable."""
    names = names or Names()
    values = {key: list(dict.fromkeys(row[key] for row in rows)) for key in keys}
    varied = [key for key in keys if len(values[key]) > 1]
    numeric = [key for key in varied if key != "curve" and all(isinstance(v, int | float) for v in values[key])]
    x = x or (SNR if SNR in numeric else next(iter(numeric or varied or keys), None))
    others = [key for key in varied if key != x]
    receivers = [key for key in others if key.startswith("receiver.") or key in (PARAMETERS, "curve")]
    if receivers and receivers != [PARAMETERS]:
        within = receivers
    elif len(_group(rows, [key for key in others if key != PARAMETERS])) <= _MOST_CURVES_IN_ONE_PANEL:
        within = others
    else:
        within = [key for key in others if key != PARAMETERS][:1] + receivers
    across = [key for key in others if key not in within]
    panels = [
        (
            names.entry({key: panel[0][key] for key in across}),
            [_curve(own, within, names) for own in _group(panel, within)],
        )
        for panel in _group(rows, across)
    ]
    return Layout(x, None if x in numeric else values[x] if x else [""], panels)


def along_measured_snr(layout: Layout) -> Layout:
    """The same curves, without the points at which the destination found no frame to measure."""
    panels = [
        (title, [replace(curve, rows=rows) for curve in curves if (rows := _measured(curve.rows))])
        for title, curves in layout.panels
    ]
    panels = [panel for panel in panels if panel[1]]
    return Layout(MEASURED, None, panels) if panels else layout


def _measured(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row.get(MEASURED) is not None]


def _group(rows: Iterable[Row], keys: Sequence[str]) -> list[list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return list(groups.values())


def _curve(rows: list[Row], keys: Sequence[str], names: Names) -> Curve:
    row, named = rows[0], [key for key in keys if key != PARAMETERS]
    true_values = PARAMETERS in keys and row[PARAMETERS] == "true"
    return Curve(tuple(row[key] for key in named), names.entry({key: row[key] for key in named}), true_values, rows)
