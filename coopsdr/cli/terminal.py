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
from coopsdr._support.text import count_of
from coopsdr.cli.tables import by_column, fitted, results_console
from coopsdr.testbed.config.experiment import ENDLESS
from coopsdr.testbed.results.antennas import antenna_remarks, weak_antenna_remarks
from coopsdr.testbed.results.counts import (
    Counts,
    clipping_remark,
    recovery,
    remarks,
    tracker_remark,
    why_slipped,
    without_repeats,
)
from coopsdr.testbed.results.figures import NOTHING, key_to, measure_cells, number, rate_cell, rate_cells
from coopsdr.testbed.results.records import Record
from coopsdr.testbed.results.tally import Tally

_ROUTES = {"frame": "relays", "direct": "source, direct", "combined": "combined"}
_WITHHELD = "Withheld: frames that a relay found and did not send on, as when their CRC failed."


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
        for advice in without_repeats(summary.get("advice", []), summary.get("warnings", [])):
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

        origin = f" on {summary['origin']}" if summary.get("origin") else ""
        ending = ", interrupted" if summary.get("status") == "interrupted" else ""
        protocol = "" if summary.get("protocol", "decode") == "decode" else f" ({summary['protocol']})"
        say(f"{summary['scheme']}{protocol}{origin}: {summary['air_seconds']:.2f} s of air{ending}")
        if summary.get("relays"):
            self._out.print(_relay_table(summary["relays"], self._out.width))
        records = summary.get("detectors") or {f"relays, {summary['detector']}": summary}
        records = records | {label: summary[kind] for kind, label in _ROUTES.items() if summary.get(kind)}
        rows = {label: Counts.model_validate(record) for label, record in records.items()}
        first, damaged_only = next(iter(rows.values())), summary.get("damaged_only", False)
        self._out.print(_score_table(rows, self._out.width, with_rates=not damaged_only))
        if damaged_only:
            say(recovery(first))
        if first.slipped:
            slipping = [slip["node"] for slip in summary.get("slips", [])]
            say(why_slipped(first, slipping, summary.get("relays_lost", []), summary.get("status", "done")))
        antennas = summary.get("antenna_snr_db", [])
        troubles = [*clipping_remark(summary.get("clipped", {})), *weak_antenna_remarks(antennas)]
        for remark in (*remarks(rows), *antenna_remarks(antennas), *troubles):
            say(remark)
        key = [] if damaged_only else key_to(rate_cells(counts) | measure_cells(counts) for counts in rows.values())
        key += [_WITHHELD] * bool(summary.get("relays"))
        for line in (*key, *summary.get("caveats", [])):
            self._out.print(line, style="dim", soft_wrap=True)
        if tracker := summary.get("tracker"):
            say(tracker_remark(tracker))
        if timing := summary.get("timing"):
            within, count = timing["within_tenth_symbol"], timing["relay_frames"]
            say(f"Timing: {within:,} of {count:,} relay frames within 0.1 symbol (rms {timing['rms_symbols']:.3f})")
        if margins := summary.get("realtime_margin"):
            listed = ", ".join(f"{node} {margin:.1f}×" for node, margin in sorted(margins.items()))
            say(f"Real-time margin (air time over CPU time; a radio needs above 1): {listed}")
        if summary.get("relays_lost"):
            say(f"Lost on the way: {', '.join(summary['relays_lost'])}")
        if folder and (file := summary.get("file")) and file["complete"]:
            path = folder / "received" / file["name"]
            say(f"Delivered whole: {path} ({count_of(file['bytes'], 'byte')}, {count_of(file['resends'], 'resend')})")
        if folder:
            say(f"Saved in {folder}")


def _relay_table(relays: list[Record], width: int) -> Group:
    rows = [
        {
            "CFO (Hz)": number(relay["cfo_hz"], "+,.0f"),
            "delay (samples)": number(relay["delay_samples"], "+.2f"),
            "SNR (dB)": number(relay["snr_db"], ".1f"),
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
            "PER": rate_cell(per.value, per.interval) if per else NOTHING,
        }
        for tally in tallies.values()
        for per in [tally.per()]
    ]
    return fitted(width, {"so far": [_ROUTES[kind] for kind in tallies]}, by_column(rows))


def _frame_counts(counts: Counts) -> dict[str, int | None]:
    if counts.frames_sent is None:
        return {"found": counts.frames_found, "ok": counts.frames_ok}
    fates = {"intact": counts.intact, "errors": counts.frame_errors, "of them\nmissed": counts.frames_missed}
    return {"sent": counts.frames_sent, **fates, "slipped": counts.slipped or None}


def _score_table(rows: Mapping[str, Counts], width: int, with_rates: bool) -> Group:
    frames = [{name: number(count, ",") for name, count in _frame_counts(counts).items()} for counts in rows.values()]
    groups = [list(map(cells, rows.values())) for cells in (rate_cells, measure_cells) if with_rates]
    times = [{"ms/frame": number(counts.seconds_per_frame or None, ".2f", 1e3)} for counts in rows.values()]
    return fitted(width, {"": list(rows)}, *map(by_column, (frames, *groups, times)))
