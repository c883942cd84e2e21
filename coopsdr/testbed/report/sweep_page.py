"""The report of a sweep: its curves, and then every figure behind them."""

from coopsdr._support.text import count_of
from coopsdr.testbed.report.curve_layout import Row
from coopsdr.testbed.report.curves import MOST_PANELS, arrange, draw_sweep
from coopsdr.testbed.report.drawing import NONE, Drawing
from coopsdr.testbed.report.names import RATES, emulated, shown
from coopsdr.testbed.report.page import NOTHING, Page, Picture, Section, Table, cell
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
    schemes = ", ".join(map(shown, values_of(sweep, "frame.scheme")))
    return Page(
        kind="Sweep",
        title=drawing.title or schemes,
        facts=[schemes] * bool(drawing.title) + _facts(sweep),
        simulated=sweep.simulated,
        outcome=_outcome(sweep),
        alerts=alerts,
        tiles=[],
        sections=[Section("Error rates", _curves(sweep, drawing)), Section("Every point", _points(sweep))],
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
        facts += [f"Es/N0 {listed('air.snr_db')} dB"] * ("air.snr_db" not in sweep.keys)
    if sweep.experiment.emulating or values_of(sweep, "emulate.fading") != ["none"]:
        facts.append(f"{emulated(listed('emulate.fading').replace('none or', 'no or'))} emulated by the transmitters")
    where = f"the whole network on {listed('radio.backend')} radios" if sweep.live else "the relays' hop"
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
    pictures = [Picture(rate, draw_sweep(sweep, rate, drawing), f"{RATES[rate]}.") for rate in rates]
    return [note, *pictures] if rates else []


def _points(sweep: Sweep) -> list[Table | str]:
    def rate_cells(row: Row, rate: str) -> list[str]:
        if not row[rate]:
            return [NOTHING if row[rate] is None else f"< {cell(row[f'{rate}_high'], '.2g')}", NOTHING]
        return [cell(row[rate], ".3g"), f"{cell(row[f'{rate}_low'], '.2g')}–{cell(row[f'{rate}_high'], '.2g')}"]

    headings = [*sweep.keys, "Frames", "Errors", "Slipped", "PER", "95 % interval", "BER", "95 % interval"]
    rows = [
        [
            *(shown(row[key]) for key in sweep.keys),
            cell(row["frames"]),
            cell(row["frame_errors"]),
            cell(row["slipped"] or None),
            *rate_cells(row, "per"),
            *rate_cells(row, "ber"),
        ]
        for row in sweep.rows[:_MOST_ROWS]
    ]
    note = "With no errors, the figure is the interval's upper end. results.csv has these columns and more."
    return [Table(headings, rows, len(sweep.keys)).without_empty_columns(), sweep.remark + note]
