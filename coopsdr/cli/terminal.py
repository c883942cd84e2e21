"""What the user sees. Results go to stdout, and progress and notices to stderr."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from coopsdr._support.errors import InputError
from coopsdr.cli.tables import NOTHING, by_column, fitted, measure_cells, results_console
from coopsdr.testbed.config.experiment import ENDLESS
from coopsdr.testbed.results.counts import Counts, remarks, why_slipped
from coopsdr.testbed.results.records import Record
from coopsdr.testbed.results.scoring import Tally

_ROUTES = {"frame": "relays", "direct": "source, direct", "combined": "combined"}


class Terminal:
    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._out = results_console(120)
        self._errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._live = Live(console=self._errors, transient=True, auto_refresh=False, redirect_stdout=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def notice(self, text: str) -> None:
        self._errors.print(text, style="yellow")

    def frame(self, record: Record) -> None:
        if self._as_json:
            print(json.dumps(record), flush=True)

    def progress(self, done: int, total: int, relays: list[Record], tallies: Mapping[str, Tally] | None = None) -> None:
        if self._errors.is_terminal and not (self._as_json and self._out.is_terminal):
            line = Table.grid(padding=(0, 1))
            if tallies and total == ENDLESS:
                line.add_row(f"{done:,} frames. Ctrl-C ends the run.")
            else:
                line.add_row(ProgressBar(total, done, width=40), f"{done:,} of {total:,}")
            self._live.start()
            width = self._errors.width
            tables = [_relay_table(relays, width)] if relays else []
            tables += [_running_table(tallies, width)] if tallies else []
            self._live.update(Group(line, *tables), refresh=True)

    def summary(self, summary: Record, folder: Path | None) -> None:
        if self._as_json:
            self.frame(summary)
        elif summary["air_seconds"] or not summary.get("error"):
            self._describe(summary, folder)
        for advice in summary.get("advice", []):
            self.notice(f"warning: in the recording, {advice}")
        if summary.get("error"):
            self._errors.print(f"error: {summary['error']}", style="red")

    def report(self, folder: Path) -> None:
        """Write the folder's report. Results stand without it, so a failure is only a notice."""
        from coopsdr.testbed.report import write_report

        try:
            page = write_report(folder)
        except (InputError, OSError) as error:
            self.notice(f"no report was written: {error}. Try again with: coopsdr report {folder}")
        else:
            if not self._as_json:
                self._out.print(f"Report: {page}", soft_wrap=True)

    def _describe(self, summary: Record, folder: Path | None) -> None:
        def say(text: str) -> None:
            self._out.print(text, soft_wrap=True)

        origin = {True: " on simulated radios", False: " on Plutos", None: ""}[summary.get("simulated")]
        ending = ", interrupted" if summary.get("status") == "interrupted" else ""
        protocol = "" if summary.get("protocol", "decode") == "decode" else f" ({summary['protocol']})"
        say(f"{summary['scheme']}{protocol}{origin}: {summary['air_seconds']:.2f} s of air{ending}")
        if summary.get("relays"):
            self._out.print(_relay_table(summary["relays"], self._out.width))
        records = summary.get("detectors") or {f"relays, {summary['detector']}": summary}
        records = records | {label: summary[kind] for kind, label in _ROUTES.items() if summary.get(kind)}
        rows = {label: Counts.model_validate(record) for label, record in records.items()}
        self._out.print(_score_table(rows, self._out.width))
        if (first := next(iter(rows.values()))).slipped:
            slipping = [slip["node"] for slip in summary.get("slips", [])]
            say(why_slipped(first, slipping, summary.get("relays_lost", []), summary.get("status", "done")))
        for remark in remarks(rows):
            say(remark)
        if tracker := summary.get("tracker"):
            say(f"Tracker: {tracker}")
        if timing := summary.get("timing"):
            within, count = timing["within_tenth_symbol"], timing["relay_frames"]
            say(f"Timing: {within:,} of {count:,} relay frames within 0.1 symbol (rms {timing['rms_symbols']:.3f})")
        if margins := summary.get("realtime_margin"):
            say("Real-time margin: " + ", ".join(f"{node} {margin:.1f}×" for node, margin in sorted(margins.items())))
        if summary.get("relays_lost"):
            say(f"Lost on the way: {', '.join(summary['relays_lost'])}")
        if folder and (file := summary.get("file")) and file["complete"]:
            path = folder / "received" / file["name"]
            say(f"Delivered whole: {path} ({file['bytes']:,} bytes, {file['resends']} resends)")
        if folder:
            say(f"Saved in {folder}")


def _cell(value: float | None, form: str) -> str:
    return NOTHING if value is None else format(value, form)


def _rate(rate: float | None, interval: tuple[float, float] | None) -> str:
    if interval is None:
        return NOTHING
    return f"{rate:.2g} ({interval[0]:.2g}–{interval[1]:.2g})" if rate else f"< {interval[1]:.2g}"


def _relay_table(relays: list[Record], width: int) -> Group:
    rows = [
        {
            "CFO (Hz)": _cell(relay["cfo_hz"], "+,.0f"),
            "delay (samples)": _cell(relay["delay_samples"], "+.2f"),
            "SNR (dB)": _cell(relay["snr_db"], ".1f"),
            "forwarded": f"{relay['forwarded']:,}",
            "withheld": f"{sum(relay['withheld'].values()):,}",
        }
        for relay in relays
    ]
    return fitted(width, {"relay": [str(relay["relay"]) for relay in relays]}, by_column(rows))


def _running_table(tallies: Mapping[str, Tally], width: int) -> Group:
    rows = [
        {
            "counted": f"{tally.scored:,}",
            "errors": f"{tally.frame_errors:,}",
            "PER": _cell(tally.frame_errors / tally.scored if tally.scored else None, ".3f"),
        }
        for tally in tallies.values()
    ]
    return fitted(width, {"so far": [_ROUTES[kind] for kind in tallies]}, by_column(rows))


def _frame_counts(counts: Counts) -> dict[str, int | None]:
    if counts.frames_sent is None:
        return {"found": counts.frames_found, "ok": counts.frames_ok}
    fates = {"intact": counts.intact, "errors": counts.frame_errors, "slipped": counts.slipped or None}
    return {"sent": counts.frames_sent, **fates}


def _score_table(rows: Mapping[str, Counts], width: int) -> Group:
    frames = [{name: _cell(count, ",") for name, count in _frame_counts(counts).items()} for counts in rows.values()]
    rates = [
        {
            "PER (95 %)": _rate(counts.per, counts.per_interval),
            "BER (95 %)": _rate(counts.ber, counts.ber_interval),
            "ms/frame": _cell(1e3 * counts.seconds_per_frame if counts.seconds_per_frame else None, ".2f"),
        }
        for counts in rows.values()
    ]
    costs = [measure_cells(counts.ebn0_db, counts.goodput_bps, counts.spectral_efficiency) for counts in rows.values()]
    return fitted(width, {"": list(rows)}, by_column(frames), by_column(rates), by_column(costs))
