"""The report of a sweep: its curves, and then every figure behind them."""

from coopsdr.testbed.report.curve_layout import Row, lay_out, shown
from coopsdr.testbed.report.curves import MOST_PANELS, RATES, draw_sweep
from coopsdr.testbed.report.page import NOTHING, Page, Picture, Section, Table, cell, count_of
from coopsdr.testbed.results.sweep_table import Sweep

_MOST_ROWS = 2000


def sweep_page(sweep: Sweep) -> Page:
    experiment, rows, layout = sweep.experiment, sweep.rows, lay_out(sweep.keys, sweep.rows)
    settings = {
        "relays": count_of(experiment.relays, "relay"),
        "frame.modulation": experiment.frame.modulation.upper(),
        "seed": f"seed {experiment.seed}",
    }
    # A curve may change any key, and the config at the page's end is then the only true account.
    facts = [] if "curve" in sweep.keys else [text for key, text in settings.items() if key not in sweep.keys]
    alerts = []
    if not sweep.complete:
        left = count_of(sum(row["stopped"] is None for row in rows), "point")
        alerts.append(f"The sweep is not finished, with {left} to go. The same command with the same --out resumes it.")
    if len(layout.panels) > MOST_PANELS:
        alerts.append(f"The figures show the first {MOST_PANELS} of {len(layout.panels)} panels.")
    if len(rows) > _MOST_ROWS:
        alerts.append(f"The table shows the first {_MOST_ROWS:,} points. All are in results.csv.")
    schemes = dict.fromkeys(shown(row.get("frame.scheme", experiment.frame.scheme)) for row in rows)
    return Page(
        kind="Sweep",
        title=", ".join(schemes),
        facts=[*facts, f"the whole network on {experiment.radio.backend} radios" if sweep.live else "the relays' hop"],
        simulated=sweep.simulated,
        outcome=_outcome(sweep),
        alerts=alerts,
        tiles=[],
        sections=[Section("Error rates", _curves(sweep)), Section("Every point", _points(sweep))],
    )


def _outcome(sweep: Sweep) -> str:
    frames = sorted(row["frames"] for row in sweep.rows)
    each = count_of(frames[0], "frame") if frames[0] == frames[-1] else f"{frames[0]:,} to {frames[-1]:,} frames"
    over = f" over {', '.join(sweep.keys)}" if sweep.keys else ""
    return f"{count_of(len(frames), 'point')}{over}, of {each}{' each' if len(frames) > 1 else ''}."


def _curves(sweep: Sweep) -> list[Picture | str]:
    rates = [rate for rate in RATES if any(row[rate] is not None for row in sweep.rows)]
    note = (
        "Bars are 95 % intervals, taken over frames because bit errors come in bursts. A missed frame is a frame error."
    )
    if any(row["per_bound"] for row in sweep.rows):
        note += " The matched-filter bound is the rate in the same fades if no symbol disturbed another."
    return [note, *(Picture(rate, draw_sweep(sweep, rate), f"{RATES[rate]}.") for rate in rates)] if rates else []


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
    return [Table(headings, rows, len(sweep.keys)).without_empty_columns(), note]
