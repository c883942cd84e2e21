"""The table at the top of a run's page: a row for each route, and in a replay for each detector."""

from collections.abc import Sequence
from typing import NamedTuple

from coopsdr.testbed.results import figures
from coopsdr.testbed.results.counts import Counts
from coopsdr.testbed.results.figures import NOTHING, Cells
from coopsdr.testbed.results.frame_lines import Lane
from coopsdr.testbed.results.measures import Costs
from coopsdr.testbed.results.tally import Tally
from coopsdr.testbed.watch.plots import COLOURS, INK
from coopsdr.testbed.watch.standing import Standing

_NAMES = {"frame": "Relayed", "direct": "Direct", "combined": "Combined"}
_COLOURS = {"frame": INK, "direct": "#9aa4b2", "combined": "#009e73"}
_FURTHER_COLOURS = [colour for colour in COLOURS if colour not in ("#009e73", "#3d3d3d")]


class Row(NamedTuple):
    lane: Lane
    name: str
    colour: str
    recent: Cells
    whole: Cells


def name_of(lane: Lane, now: Standing) -> str:
    several = lane.kind == "frame" and len(now.detectors or ()) > 1
    return f"{_NAMES[lane.kind]}, {lane.detector or now.detector}" if several else _NAMES[lane.kind]


def colours_of(lanes: Sequence[Lane]) -> dict[Lane, str]:
    return {
        lane: _FURTHER_COLOURS[(place - 1) % len(_FURTHER_COLOURS)] if lane.detector else _COLOURS[lane.kind]
        for place, lane in enumerate(lanes)
    }


def recent_cells(lane: Lane, tally: Tally, costs: Costs) -> Cells:
    goodput = costs.of_run(lane.kind, tally, None, None)["goodput_bps"]
    per = tally.per()
    return {
        figures.PER: figures.number(per and per.value, ".3f"),
        figures.GOODPUT: figures.number(goodput, ",.1f", 1e-3),
    }


def whole_cells(counts: Counts | None, with_rates: bool) -> Cells:
    if counts is None:
        return {}
    if counts.frames_sent is None:
        return {"Found": f"{counts.frames_found:,}", "Good CRC": figures.number(counts.frames_ok or None, ",")}
    cells = {fate.capitalize(): f"{count:,}" for fate, count in counts.fates().items() if count or fate != "slipped"}
    measures = figures.measure_cells(counts)
    rates = figures.rate_cells(counts) | {name: measures[name] for name in (figures.GOODPUT, figures.THROUGHPUT)}
    return cells | (rates if with_rates else {})


def columns_of(rows: Sequence[Cells]) -> list[str]:
    return list(dict.fromkeys(name for cells in rows for name, cell in cells.items() if cell != NOTHING))
