"""One sweep, from a config to a finished sweep folder."""

import errno
import math
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import coopsdr
from coopsdr._support.errors import InputError, RunError
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.config.plugins import loaded_plugins
from coopsdr.testbed.report import write_report
from coopsdr.testbed.results.blocks import Block
from coopsdr.testbed.results.status import status_kept_fresh
from coopsdr.testbed.results.sweep_table import Header, Sweep, read_header, read_sweep, write_results
from coopsdr.testbed.sweep.cluster import Cluster
from coopsdr.testbed.sweep.dispatch import hop_blocks
from coopsdr.testbed.sweep.folder import TRIALS, Journal, default_folder, open_folder
from coopsdr.testbed.sweep.live import RunWatcher, check_points, live_blocks
from coopsdr.testbed.sweep.points import Grid, expand
from coopsdr.testbed.sweep.progress import Pace, Watcher
from coopsdr.testbed.sweep.tally import Tally

_SAVE_SECONDS = 1.0
# Longer than compiling takes.
_PATIENCE_SECONDS = 120
_STALLED = (
    "warning: the workers have returned no frame for minutes. Either a frame takes seconds, or a plugin's function "
    "blocks: with sweep.workers=0 a debugger reaches it"
)


def run_sweep(
    experiment: Experiment,
    out: Path | None = None,
    *,
    scheduler: str | None = None,
    watcher: Watcher | None = None,
    cluster: Cluster | None = None,
    fresh: bool = False,
) -> Sweep:
    """Run or resume the sweep in ``out``, with the plugins that are loaded. Whatever ends it, its results are saved.

    A ``cluster`` takes the place of ``scheduler`` and of `sweep.workers`. With ``fresh`` no result is reused.
    """
    watcher, grid = watcher or Watcher(), expand(experiment)
    if grid.live and scheduler:
        raise InputError("--scheduler: a live network runs here, one point at a time; leave the option out")
    if grid.live:
        check_points(grid.points)
    header = Header(
        coopsdr=coopsdr.__version__,
        keys=grid.keys,
        live=grid.live,
        simulated=not grid.live or all(point.experiment.simulated for point in grid.points),
        plugins=loaded_plugins().digests(),
    )
    folder = out or default_folder(experiment, header)
    with ExitStack() as stack:
        journal = stack.enter_context(open_folder(folder, experiment, header, fresh))
        for warning in grid.warnings:
            watcher.notice(f"warning: {warning}")
        if (began_with := read_header(folder).coopsdr) != header.coopsdr:
            watcher.notice(
                f"warning: the frames already in {folder} were counted by coopsdr {began_with}, and are kept; "
                f"to count them with {header.coopsdr}, use --fresh, or name a new folder with --out"
            )
        tallies = _recover(folder, grid, journal)
        watcher.begin(folder, sum(tally.trials for tally in tallies), all(tally.stopped for tally in tallies))
        pace = Pace(tallies)
        progress = pace.progress()
        stack.enter_context(status_kept_fresh(folder, lambda: asdict(progress)))

        def show(frames_under_way: int = 0) -> None:
            nonlocal progress
            progress = pace.progress(frames_under_way)
            watcher.progress(progress)

        blocks: Iterator[Block | None]
        if grid.live:
            follower = RunWatcher(watcher.notice, show)
            blocks = live_blocks(tallies, folder, follower)
        else:
            cluster = cluster or stack.enter_context(Cluster(experiment.sweep.workers, scheduler, watcher.notice))
            blocks = hop_blocks(tallies, cluster)
        with _saving(folder, grid, tallies) as table:
            overdue = time.monotonic() + _PATIENCE_SECONDS
            for block in blocks:
                if block is None:
                    show()
                    if time.monotonic() > overdue:
                        overdue = math.inf
                        watcher.notice(_STALLED)
                    continue
                overdue = time.monotonic() + max(_PATIENCE_SECONDS, 3 * block.seconds)
                journal.append(block)
                tallies[block.point].add(block)
                pace.add(block)
                table.changed(tallies[block.point])
    return read_sweep(folder)


def _recover(folder: Path, grid: Grid, journal: Journal) -> list[Tally]:
    tallies = [Tally(point) for point in grid.points]
    for block in journal.recover():
        tally = tallies[block.point] if 0 <= block.point < len(tallies) else None
        if not tally or block.first != tally.trials or block.trials < 1 or len(block.rows) != len(tally.point.rows):
            raise InputError(f"{folder / TRIALS} does not fit the sweep's config; name a new folder with --out")
        tally.add(block)
    return tallies


class _Table:
    """Keeps `results.csv` about a second behind the journal."""

    def __init__(self, folder: Path, keys: Sequence[str], tallies: Sequence[Tally]) -> None:
        self._folder, self._keys = folder, keys
        self._rows: dict[int, dict[str, Any]] = {}
        self._changed = set(tallies)
        self.save()

    def changed(self, tally: Tally) -> None:
        self._changed.add(tally)
        if time.monotonic() > self._due:
            self.save()

    def save(self) -> None:
        for tally in self._changed:
            self._rows |= tally.results()
        write_results(self._folder, [self._rows[number] for number in range(len(self._rows))], self._keys)
        self._changed.clear()
        # A file of thousands of rows is written less often.
        self._due = time.monotonic() + _SAVE_SECONDS * max(1, len(self._rows) / 500)


@contextmanager
def _saving(folder: Path, grid: Grid, tallies: Sequence[Tally]) -> Iterator[_Table]:
    try:
        table = _Table(folder, grid.keys, tallies)
        try:
            yield table
        except KeyboardInterrupt:
            table.save()
            write_report(folder)
            raise
        finally:
            table.save()
        write_report(folder)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES):
            raise
        reason = os.strerror(error.errno)
        raise RunError(
            f"cannot write to {folder}: {reason}. What is there is kept, and the same command resumes"
        ) from None
