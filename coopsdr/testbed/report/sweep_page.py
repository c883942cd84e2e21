"""The report of a sweep: its curves, and then every figure behind them."""

import math

from coopsdr._support.text import count_of
from coopsdr.testbed.report.curve_layout import EBN0, EBN0_DELIVERED, LEVELS, Row
from coopsdr.testbed.report.curves import MOST_PANELS, arrange, bounds_drawn, draw_sweep, energy_column
from coopsdr.testbed.report.drawing import Drawing
from coopsdr.testbed.report.heat_map import draw_map, is_place, map_keys
from coopsdr.testbed.report.link_errors import MOST_PANELS as MOST_ERROR_PANELS
from coopsdr.testbed.report.link_errors import draw_link_errors, has_link_errors
from coopsdr.testbed.report.names import RATES, emulated, shown
from coopsdr.testbed.report.page import NOTHING, Page, Picture, Section, Table, cell
from coopsdr.testbed.report.routes import by_route
from coopsdr.testbed.report.sweep_settings import values_of
from coopsdr.testbed.results.counts import tracker_remark
from coopsdr.testbed.results.figures import GOODPUT, counts_of_row, key_to, measure_cells, rate_cells
from coopsdr.testbed.results.sweep_table import Sweep

_MOST_ROWS = 2000
_MOST_LISTED = 8
_ROUTE_COLUMNS = {"Direct PER": "direct_per", "Relayed PER": "relayed_per", "Source alone PER": "baseline_per"}


def sweep_page(sweep: Sweep, drawing: Drawing | None = None) -> Page:
    drawing = drawing or Drawing()
    rows, (layout, _) = sweep.rows, arrange(sweep, drawing)
    alerts = []
    if not sweep.complete:
        left = count_of(sum(row["stopped"] is None for row in rows), "point")
        alerts.append(f"The sweep is not finished, with {left} to go. The same command with the same --out resumes it.")
    if len(layout.panels) > MOST_PANELS:
        alerts.append(f"The figures show the first {MOST_PANELS} of {len(layout.panels)} panels.")
    if len(rows) > _MOST_ROWS:
        alerts.append(f"The table shows the first {_MOST_ROWS:,} points. All are in results.csv.")
    sizes = sorted({int(row["payload_bits"]) for row in rows if row.get("payload_bits")})
    if len(sizes) > 1 and not any(key.startswith("frame.payload_") for key in sweep.keys):
        alerts.append(
            f"The curves differ in packet size, with {sizes[0]:,} to {sizes[-1]:,} bits of payload, and a longer "
            "packet is lost more often. Their bit error rates can be compared, and their frame error rates cannot."
        )
    schemes = ", ".join(map(shown, values_of(sweep, "frame.scheme")))
    return Page(
        kind="Sweep",
        title=drawing.title or schemes,
        facts=[schemes] * bool(drawing.title) + _facts(sweep),
        label=sweep.label,
        outcome=_outcome(sweep),
        alerts=alerts,
        tiles=[],
        sections=[
            Section("Error rates", _curves(sweep, drawing)),
            Section("Errors of the estimates", _link_errors(sweep, drawing) if has_link_errors(sweep) else []),
            Section("Direct against cooperative", _routes(sweep, drawing) if sweep.whole_network else []),
            Section("Every point", _points(sweep)),
        ],
    )


def _facts(sweep: Sweep) -> list[str]:
    def listed(key: str) -> str:
        *others, last = map(shown, values_of(sweep, key))
        if len(others) >= _MOST_LISTED:
            return f"{others[0]} … {last}"
        return f"{', '.join(others)} or {last}" if others else last

    relays = listed("relays")
    facts = [f"{relays} relay{'s' * (relays != '1')}", listed("frame.modulation").upper().replace(" OR ", " or ")]
    facts += [f"{listed('antennas')} antennas"] * (values_of(sweep, "antennas") != [1])
    if sweep.simulated:
        fading = listed("air.fading").replace("none", "no").replace("rayleigh", "Rayleigh").replace("rician", "Rician")
        facts.append(f"{fading} fading")
        facts += [f"Doppler {listed('air.doppler_hz')} Hz"] * any(values_of(sweep, "air.doppler_hz"))
        level, where = LEVELS[0], ""
        if values_of(sweep, LEVELS[1]) != ["null"]:
            level, where = LEVELS[1], f" at {listed('air.reference_metres')} m"
        facts += [f"Es/N0 {listed(level)} dB{where}"] * (level not in sweep.keys)
    if sweep.whole_network:
        facts.append(f"protocol {listed('relay.protocol')}")
    facts += [f"tracker {' or '.join(sweep.trackers)}"] * bool({*sweep.trackers} - {"none"})
    if sweep.experiment.emulating or values_of(sweep, "emulate.fading") != ["none"]:
        facts.append(f"{emulated(listed('emulate.fading').replace('none or', 'no or'))} emulated by the transmitters")
    where = f"the whole network on {listed('radio.backend')} radios" if sweep.live else sweep.scope
    if sweep.live and sweep.experiment.radio.is_bridged:
        where = f"the whole network on {sweep.experiment.radio.origin}"
    return [*facts, f"seed {listed('seed')}", where]


def _outcome(sweep: Sweep) -> str:
    frames = sorted(row["frames"] for row in sweep.rows)
    each = count_of(frames[0], "frame") if frames[0] == frames[-1] else f"{frames[0]:,} to {frames[-1]:,} frames"
    over = f" over {', '.join(sweep.keys)}" if sweep.keys else ""
    return f"{count_of(len(frames), 'point')}{over}, of {each}{' each' if len(frames) > 1 else ''}."


def _curves(sweep: Sweep, drawing: Drawing) -> list[Picture | str]:
    rates = [rate for rate in RATES if any(row.get(rate) is not None for row in sweep.rows)]
    note = (
        "Bars are 95 % intervals, taken over frames because bit errors come in bursts, and set aside where they meet."
    )
    if missed := any(row.get("frames_missed") for row in sweep.rows):
        note += " A missed frame is a frame error, and has half of its bits wrong."
    rates, bounds = [rate for rate in rates if missed or rate != "ber_found"], bounds_drawn(sweep, drawing)
    if "bound" in bounds:
        note += " The matched-filter bound is the rate under this fading if no symbol disturbed another."
    if "outage" in bounds:
        note += " The outage bound is the chance of a fade in which the constellation's capacity is below the rate."
    if any(row.get("combined_per") is not None for row in sweep.rows):
        note += " Where the receiver combines, the curves are of both copies together."
    pictures = [Picture(rate, draw_sweep(sweep, rate, drawing), f"{RATES[rate]}.") for rate in rates]
    if rates and (keys := map_keys(sweep)):
        caption = "Frame error rate. A cell without errors shows its upper bound."
        picture = Picture("map", draw_map(sweep, keys, arrange(sweep, drawing)[1]), caption)
        pictures.insert(0 if is_place(keys) else len(pictures), picture)
    return [note, *pictures] if rates else []


def _link_errors(sweep: Sweep, drawing: Drawing) -> list[Picture | str]:
    least = min(row["links_reported"] for row in sweep.rows if row["links_reported"] is not None)
    note = (
        "These are the estimates with which each frame that was found was last detected. CFO and delay are of the "
        f"links that the receiver reported: at least {math.floor(100 * least)} % at every point. The Cramér-Rao bounds "
        "(CRB) are for unbiased estimates of links that hold through a frame. An estimator that also uses its "
        "decisions can beat the bound of the training and pilots."
    )
    caption = "Mean squared errors against the true links, with 95 % intervals."
    if len(arrange(sweep, drawing)[0].panels) > MOST_ERROR_PANELS:
        caption += f" Only the first {MOST_ERROR_PANELS} panels are drawn. All are in results.csv."
    return [note, Picture("link-errors", draw_link_errors(sweep, drawing), caption)]


def _routes(sweep: Sweep, drawing: Drawing) -> list[Picture | Table | str]:
    if not any(row.get("direct_per") is not None for row in sweep.rows):
        return []
    caption = "The same frames as the destination decodes them from the source's copy, from the relays', and from both."
    if any(row["baseline_per"] is not None for row in sweep.rows):
        caption += " The source alone is given the energy that it and all relays have together."
    routes, x = by_route(sweep), arrange(sweep, drawing)[0].x
    own = Drawing(x=drawing.x, log_x=drawing.log_x, arrows=drawing.arrows, labels=_for_keys(sweep, drawing))
    parts: list[Picture | Table | str] = [Picture("routes", draw_sweep(routes, "per", own), caption)]
    energy = energy_column(sweep)
    if x in LEVELS and any(row.get(energy) is not None for row in sweep.rows):
        bit = "is sent" if energy == EBN0 else "arrives"
        caption = f"Against the energy that all senders spend, training included, for each bit of payload that {bit}."
        parts.append(Picture("ebn0", draw_sweep(sweep, "per", drawing.changed({"x": energy, "log_x": None})), caption))
    return parts


def _for_keys(sweep: Sweep, drawing: Drawing) -> dict[str, str]:
    """The labels that do not depend on how the curves are arranged."""
    known = {*sweep.keys, *RATES, EBN0, EBN0_DELIVERED, *(shown(row[key]) for key in sweep.keys for row in sweep.rows)}
    return {name: text for name, text in drawing.labels.items() if name in known}


def _points(sweep: Sweep) -> list[Table | str]:
    def cells_of(row: Row) -> dict[str, str]:
        counts = counts_of_row(row)
        frames = {"Frames": counts.scored, "Errors": counts.frame_errors, "Of them missed": counts.frames_missed}
        cells = {name: cell(count) for name, count in (frames | {"Slipped": counts.slipped or None}).items()}
        cells |= rate_cells(counts) | {name: cell(row.get(column), ".3g") for name, column in _ROUTE_COLUMNS.items()}
        return cells | measure_cells(counts) | {"Tracker": row["tracker"] if len(sweep.trackers) > 1 else NOTHING}

    rows = sweep.rows[:_MOST_ROWS]
    cells = list(map(cells_of, rows))
    table = Table.of({key: [shown(row[key]) for row in rows] for key in sweep.keys}, cells)
    note = "With no errors, the figure is the interval's upper end. results.csv has these columns and more."
    key = " ".join([*key_to(cells), sweep.remark + note])
    return [*table.in_parts(*_ROUTE_COLUMNS, GOODPUT), key, *sweep.caveats, *map(tracker_remark, sweep.trackers)]
