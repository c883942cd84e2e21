"""Decides which swept key is a figure's x axis, which keys make its curves, and which its panels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from coopsdr.testbed.report.names import Names

Row = dict[str, Any]

SNR, PARAMETERS = "air.snr_db", "sweep.parameters"
MEASURED, ROUTE = "measured_snr_db", "route"
EBN0, EBN0_DELIVERED = "ebn0_sent_db", "ebn0_db"
LEVELS = (SNR, "air.reference_snr_db")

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
    swept: str | None = None
    """If ``x`` is a result, the key whose order the curves follow."""

    def in_order(self, rows: Iterable[Row]) -> list[Row]:
        swept = self.swept
        return sorted(rows, key=(lambda row: row[swept]) if swept else self.place)

    def place(self, row: Row) -> float:
        value: Any = row[self.x] if self.x else ""
        return value if self.categories is None else self.categories.index(value)


def lay_out(keys: Sequence[str], rows: Sequence[Row], names: Names | None = None, x: str | None = None) -> Layout:
    """Receivers that saw the same frames share a panel. Other keys join them while the panel stays readable."""
    names = names or Names()
    values = {key: list(dict.fromkeys(row[key] for row in rows)) for key in keys}
    varied = [key for key in keys if len(values[key]) > 1]
    numeric = numeric_keys(keys, rows)
    x = x or next(iter([key for key in numeric if key in LEVELS] or numeric or varied or keys), None)
    others = [key for key in varied if key != x]
    receivers = [key for key in others if key.startswith("receiver.") or key in (PARAMETERS, "curve")]
    if ROUTE in others:
        within = [ROUTE]
    elif receivers and receivers != [PARAMETERS]:
        within = receivers
    elif len(group(rows, [key for key in others if key != PARAMETERS])) <= _MOST_CURVES_IN_ONE_PANEL:
        within = others
    else:
        within = [key for key in others if key != PARAMETERS][:1] + receivers
    across = [key for key in others if key not in within]
    panels = [
        (
            names.entry({key: panel[0][key] for key in across}),
            [_curve(own, within, names) for own in group(panel, within)],
        )
        for panel in group(rows, across)
    ]
    return Layout(x, None if x in numeric else values[x] if x else [""], panels)


def numeric_keys(keys: Sequence[str], rows: Sequence[Row]) -> list[str]:
    """Those that take several values, all of them numbers."""
    values = {key: {row[key] for row in rows} for key in keys if key != "curve"}
    return [key for key, own in values.items() if len(own) > 1 and all(isinstance(v, int | float) for v in own)]


def along(layout: Layout, column: str) -> Layout:
    """The same curves against one of the results, without the points that lack it."""
    panels = [
        (title, [replace(curve, rows=rows) for curve in curves if (rows := _having(column, curve.rows))])
        for title, curves in layout.panels
    ]
    panels = [panel for panel in panels if panel[1]]
    return Layout(column, None, panels, layout.x if layout.categories is None else None) if panels else layout


def _having(column: str, rows: list[Row]) -> list[Row]:
    return [row for row in rows if row.get(column) is not None]


def group(rows: Iterable[Row], keys: Sequence[str]) -> list[list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return list(groups.values())


def _curve(rows: list[Row], keys: Sequence[str], names: Names) -> Curve:
    row, named = rows[0], [key for key in keys if key != PARAMETERS]
    true_values = PARAMETERS in keys and row[PARAMETERS] == "true"
    return Curve(tuple(row[key] for key in named), names.entry({key: row[key] for key in named}), true_values, rows)
