"""What the user sees. Results go to stdout, and progress and notices to stderr."""

import json
import sys
from pathlib import Path
from typing import Self

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from coopsdr._support.errors import InputError
from coopsdr.testbed.results.records import Record


class Terminal:
    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._out = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 120)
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

    def progress(self, done: int, total: int, relays: list[Record]) -> None:
        if self._errors.is_terminal and not (self._as_json and self._out.is_terminal):
            line = Table.grid(padding=(0, 1))
            line.add_row(ProgressBar(total, done, width=40), f"{done:,} of {total:,}")
            self._live.start()
            self._live.update(Group(line, _relay_table(relays)) if relays else line, refresh=True)

    def summary(self, summary: Record, folder: Path | None) -> None:
        if self._as_json:
            self.frame(summary)
        elif summary["air_seconds"] or not summary.get("error"):
            self._describe(summary, folder)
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
        say(f"{summary['scheme']}{origin}: {summary['air_seconds']:.2f} s of air{ending}")
        if summary.get("relays"):
            self._out.print(_relay_table(summary["relays"]))
        rows = summary.get("detectors") or {f"relays, {summary['detector']}": summary}
        self._out.print(_score_table(rows | ({"source, direct": summary["direct"]} if summary.get("direct") else {})))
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
    return "–" if value is None else format(value, form)


def _rate(rate: float | None, interval: tuple[float, float] | None) -> str:
    if interval is None:
        return "–"
    return f"{rate:.2g} ({interval[0]:.2g}–{interval[1]:.2g})" if rate else f"< {interval[1]:.2g}"


def _table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index else "left", overflow="fold")
    return table


def _relay_table(relays: list[Record]) -> Table:
    table = _table("relay", "CFO (Hz)", "delay (samples)", "SNR (dB)", "forwarded", "withheld")
    for relay in relays:
        estimates = (
            _cell(relay["cfo_hz"], "+,.0f"),
            _cell(relay["delay_samples"], "+.2f"),
            _cell(relay["snr_db"], ".1f"),
        )
        table.add_row(
            str(relay["relay"]), *estimates, f"{relay['forwarded']:,}", f"{sum(relay['withheld'].values()):,}"
        )
    return table


def _score_table(rows: dict[str, Record]) -> Table:
    """A column that is empty in every row is left out."""
    columns: dict[str, list[str]] = {}
    for counts in rows.values():
        seconds = counts.get("seconds_per_frame")
        cells = {
            "sent": _cell(counts["frames_sent"], ","),
            "found": _cell(counts["frames_found"], ","),
            "ok": _cell(counts["frames_ok"], ","),
            "slipped": _cell(counts["slipped"] or None, ","),
            "errors": _cell(counts.get("frame_errors"), ","),
            "PER (95 %)": _rate(counts.get("per"), counts.get("per_interval")),
            "BER (95 %)": _rate(counts.get("ber"), counts.get("ber_interval")),
            "ms/frame": _cell(1e3 * seconds if seconds else None, ".2f"),
        }
        for heading, cell in cells.items():
            columns.setdefault(heading, []).append(cell)
    columns = {heading: cells for heading, cells in columns.items() if set(cells) != {"–"}}
    table = _table("", *columns)
    for row in zip(rows, *columns.values(), strict=True):
        table.add_row(*row)
    return table
