"""The report of a sweep: its curves, and then every figure behind them."""

from coopsdr._support.text import count_of
from coopsdr.testbed.report.curve_layout import EBN0, LEVELS, Row
from coopsdr.testbed.report.curves import MOST_PANELS, arrange, draw_sweep
from coopsdr.testbed.report.drawing import NONE, Drawing
from coopsdr.testbed.report.heat_map import draw_map, is_place, map_keys
from coopsdr.testbed.report.names import RATES, emulated, shown
from coopsdr.testbed.report.page import NOTHING, Page, Picture, Section, Table, cell
from coopsdr.testbed.report.routes import by_route
from coopsdr.testbed.report.sweep_settings import values_of
from coopsdr.testbed.results.sweep_table import Sweep

_MOST_ROWS = 2000
_MOST_LISTED = 8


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
        simulated=sweep.simulated,
        outcome=_outcome(sweep),
        alerts=alerts,
        tiles=[],
        sections=[
            Section("Error rates", _curves(sweep, drawing)),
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
    if sweep.simulated:
        fading = listed("air.fading").replace("none", "no").replace("rayleigh", "Rayleigh").replace("rician", "Rician")
        facts.append(f"{fading} fading")
        facts += [f"Doppler {listed('air.doppler_hz')} Hz"] * any(values_of(sweep, "air.doppler_hz"))
        level, where = LEVELS[0], ""
        if values_of(sweep, LEVELS[1]) != [None]:
            level, where = LEVELS[1], f" at {listed('air.reference_metres')} m"
        facts += [f"Es/N0 {listed(level)} dB{where}"] * (level not in sweep.keys)
    if sweep.whole_network:
        facts.append(f"protocol {listed('relay.protocol')}")
    facts += [f"tracker {' or '.join(sweep.trackers)}"] * bool(sweep.trackers)
    if sweep.experiment.emulating or values_of(sweep, "emulate.fading") != ["none"]:
        facts.append(f"{emulated(listed('emulate.fading').replace('none or', 'no or'))} emulated by the transmitters")
    where = f"the whole network on {listed('radio.backend')} radios" if sweep.live else sweep.scope
    return [*facts, f"seed {listed('seed')}", where]


def _outcome(sweep: Sweep) -> str:
    frames = sorted(row["frames"] for row in sweep.rows)
    each = count_of(frames[0], "frame") if frames[0] == frames[-1] else f"{frames[0]:,} to {frames[-1]:,} frames"
    over = f" over {', '.join(sweep.keys)}" if sweep.keys else ""
    return f"{count_of(len(frames), 'point')}{over}, of {each}{' each' if len(frames) > 1 else ''}."


def _curves(sweep: Sweep, drawing: Drawing) -> list[Picture | str]:
    rates = [rate for rate in RATES if any(row[rate] is not None for row in sweep.rows)]
    note = (
        "Bars are 95 % intervals, taken over frames because bit errors come in bursts. A missed frame is a frame error."
    )
    if drawing.bounds != (NONE,) and any(row["per_bound"] for row in sweep.rows):
        note += " The matched-filter bound is the rate in the same fades if no symbol disturbed another."
    if drawing.bounds != (NONE,) and any(row.get("per_outage") for row in sweep.rows):
        note += " The outage bound is the share of those fades in which the constellation's capacity is below the rate."
    if any(row.get("combined_per") is not None for row in sweep.rows):
        note += " Where the receiver combines, the curves are of both copies together."
    pictures = [Picture(rate, draw_sweep(sweep, rate, drawing), f"{RATES[rate]}.") for rate in rates]
    if rates and (keys := map_keys(sweep)):
        caption = "Frame error rate. A cell without errors shows its upper bound."
        picture = Picture("map", draw_map(sweep, keys, arrange(sweep, drawing)[1]), caption)
        pictures.insert(0 if is_place(keys) else len(pictures), picture)
    return [note, *pictures] if rates else []


def _routes(sweep: Sweep, drawing: Drawing) -> list[Picture | Table | str]:
    if not any(row.get("direct_per") is not None for row in sweep.rows):
        return []
    caption = "The same frames as the destination decodes them from the source's copy, from the relays', and from both."
    if any(row["baseline_per"] is not None for row in sweep.rows):
        caption += " The source alone is given the energy that it and all relays have together."
    routes, x = by_route(sweep), arrange(sweep, drawing)[0].x
    own = Drawing(x=drawing.x, log_x=drawing.log_x, arrows=drawing.arrows, labels=_for_keys(sweep, drawing))
    parts: list[Picture | Table | str] = [Picture("routes", draw_sweep(routes, "per", own), caption)]
    if x in LEVELS and any(row[EBN0] is not None for row in sweep.rows):
        caption = (
            "Against the energy that all senders spend, training included, for each bit of payload that arrives. "
            "A curve turns back where so many frames are lost that those which arrive become dear."
        )
        parts.append(Picture("ebn0", draw_sweep(sweep, "per", drawing.changed({"x": EBN0, "log_x": None})), caption))
    return parts


def _for_keys(sweep: Sweep, drawing: Drawing) -> dict[str, str]:
    """The labels that do not depend on how the curves are arranged."""
    known = {*sweep.keys, *RATES, EBN0, *(shown(row[key]) for key in sweep.keys for row in sweep.rows)}
    return {name: text for name, text in drawing.labels.items() if name in known}


def _points(sweep: Sweep) -> list[Table | str]:
    def rate_cells(row: Row, rate: str) -> list[str]:
        if not row[rate]:
            return [NOTHING if row[rate] is None else f"< {cell(row[f'{rate}_high'], '.2g')}", NOTHING]
        return [cell(row[rate], ".3g"), f"{cell(row[f'{rate}_low'], '.2g')}–{cell(row[f'{rate}_high'], '.2g')}"]

    headings = [*sweep.keys, "Frames", "Errors", "Slipped", "PER", "95 % interval", "BER", "95 % interval"]
    others = {
        "Direct PER": ("direct_per", ".3g"),
        "Relayed PER": ("relayed_per", ".3g"),
        "Source alone PER": ("baseline_per", ".3g"),
        "Eb/N0 (dB)": (EBN0, ".1f"),
        "Goodput (bit/s)": ("goodput_bps", ",.0f"),
        "bit/s/Hz": ("spectral_efficiency", ".2f"),
    }
    rows = [
        [
            *(shown(row[key]) for key in sweep.keys),
            cell(row["frames"]),
            cell(row["frame_errors"]),
            cell(row["slipped"] or None),
            *rate_cells(row, "per"),
            *rate_cells(row, "ber"),
            *(cell(row.get(column), form) for column, form in others.values()),
            row["tracker"] if len(sweep.trackers) > 1 else NOTHING,
        ]
        for row in sweep.rows[:_MOST_ROWS]
    ]
    note = "With no errors, the figure is the interval's upper end. results.csv has these columns and more."
    table = Table([*headings, *others, "Tracker"], rows, len(sweep.keys))
    return [table.without_empty_columns(), sweep.remark + note]
