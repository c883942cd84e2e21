"""A sweep in the terminal. Results go to stdout, and progress and notices to stderr."""

import time
from datetime import timedelta
from pathlib import Path
from typing import Self

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from coopsdr.cli.companion import start_watching
from coopsdr.cli.tables import by_column, fitted, results_console
from coopsdr.testbed.results.counts import tracker_remark
from coopsdr.testbed.results.figures import counts_of_row, key_to, measure_cells, number, rate_cells
from coopsdr.testbed.results.sweep_table import RESULTS, Sweep
from coopsdr.testbed.sweep.progress import REUSED, Progress, Watcher

_LOG_SECONDS = 10
_MOST_ROWS = 200
_ROUTES = {"direct": "PER\ndirect", "relayed": "PER\nrelayed", "baseline": "PER, source\nalone"}


class Display(Watcher):
    def __init__(self, in_browser: bool = False) -> None:
        self._in_browser = in_browser
        self._out = results_console(160)
        self._errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._live = Live(console=self._errors, transient=True, auto_refresh=False, redirect_stdout=False)
        self._due = 0.0
        self._noticed: set[str] = set()
        self._folder: Path | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._live.stop()
        if kind is KeyboardInterrupt and self._folder:
            self.notice(f"Interrupted. What is done is saved in {self._folder}, and the same command resumes.")

    def begin(self, folder: Path, frames_done: int, complete: bool) -> None:
        self._folder, self._due = folder, 0.0
        if complete:
            self._errors.print(f"The sweep in {folder} is already complete")
        elif frames_done:
            self._errors.print(f"Resuming the sweep in {folder} after {frames_done:,} frames")
        else:
            self._errors.print(f"Sweeping into {folder}")
        if frames_done and REUSED not in self._noticed:
            self._noticed.add(REUSED)
            self._errors.print(f"{REUSED}, add --fresh.")
        if self._in_browser:
            start_watching(folder, self.notice)

    def notice(self, text: str) -> None:
        if not (text.startswith("warning") and text in self._noticed):
            self._noticed.add(text)
            self._errors.print(text, style="yellow")

    def progress(self, progress: Progress) -> None:
        if time.monotonic() < self._due:
            return
        text = f"{progress.points_done} of {progress.points} points, {progress.frames:,} frames"
        if progress.seconds_left is not None:
            text += f", about {timedelta(seconds=round(progress.seconds_left))} left"
        if self._errors.is_terminal:
            line = Table.grid(padding=(0, 1))
            line.add_row(ProgressBar(progress.expected_frames, progress.frames, width=24), text)
            self._live.start()
            self._live.update(
                line if progress.frames else "Starting. The first time, compiling takes a minute.", refresh=True
            )
            self._due = time.monotonic() + 0.2
        elif progress.seconds_left is not None or progress.points_done == progress.points:
            self._errors.print(text)
            self._due = time.monotonic() + _LOG_SECONDS

    def show(self, table: RenderableType) -> None:
        self._live.stop()
        self._out.print(table)

    def results(self, sweep: Sweep) -> None:
        origin = "simulated" if sweep.simulated else f"on {sweep.experiment.radio.origin}"
        self._out.print(f"{sweep.scope.capitalize()}, {origin}")
        rows = sweep.rows[:_MOST_ROWS]
        labels = {key: [str(row[key]) for row in rows] for key in sweep.keys}
        counts = list(map(counts_of_row, rows))
        frames = [
            {
                "frames": f"{own.scored:,}",
                "errors": f"{own.frame_errors:,}",
                "of them\nmissed": f"{own.frames_missed:,}",
            }
            for own in counts
        ]
        rates, costs = (list(map(cells, counts)) for cells in (rate_cells, measure_cells))
        trackers = {"tracker": [row["tracker"] for row in rows]} if len(sweep.trackers) > 1 else {}
        routes = {name: [number(row.get(f"{route}_per"), ".2g") for row in rows] for route, name in _ROUTES.items()}
        self.show(fitted(self._out.width, labels, *map(by_column, (frames, rates)), trackers, routes, by_column(costs)))
        for line in (*key_to([*rates, *costs]), *sweep.caveats, *map(tracker_remark, sweep.trackers)):
            self._out.print(line, style="dim", soft_wrap=True)
        rest = f"The other {len(sweep.rows) - _MOST_ROWS:,} rows are in {RESULTS}. " * (len(sweep.rows) > _MOST_ROWS)
        self._out.print(f"{sweep.remark}{rest}Saved in {sweep.folder}", soft_wrap=True)
