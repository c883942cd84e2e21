"""Trials on a live network: ordinary runs, one after another."""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from coopsdr._support.errors import InputError, RunError
from coopsdr.air.randomness import generator_for
from coopsdr.nodes.names import node_names
from coopsdr.nodes.radios.backends import check_radios
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.network.run import run_network
from coopsdr.testbed.replay import open_replay, replay
from coopsdr.testbed.results.blocks import Block, Outcomes
from coopsdr.testbed.results.measures import Costs
from coopsdr.testbed.results.records import Record
from coopsdr.testbed.results.tally import missed_bit_errors
from coopsdr.testbed.sweep.points import Point
from coopsdr.testbed.sweep.tally import Tally

RUNS = "runs"

_MOST_FRAMES = 5000
"""Of one run, unless `frames` asks for more. It bounds what an interruption loses."""


@dataclass
class RunWatcher:
    notice: Callable[[str], None]
    tick: Callable[[int], None]
    """Is told how many frames the run under way has sent."""
    measured: tuple[int, float] = (0, 0.0)
    """As in a ``Block``."""

    def frame(self, record: Record) -> None:
        if record["type"] == "frame":
            self.measured = self.measured[0] + 1, self.measured[1] + 10 ** (record["snr_db"] / 10)

    def progress(self, done: int, total: int, relays: list[Record], tallies: object) -> None:
        self.tick(done)


def check_points(points: Sequence[Point]) -> None:
    """So that a gain that no radio has is refused now, and not when its turn comes."""
    for point in points:
        check_radios(point.experiment.driven_radio, node_names(point.experiment.relays), point.experiment.antennas)
        if len(point.rows) > 1 and point.experiment.keep_samples != "all":
            raise InputError("keep_samples: a live sweep compares receivers on each run's recording; set it to all")


def live_blocks(tallies: Sequence[Tally], folder: Path, watcher: RunWatcher) -> Iterator[Block]:
    """A block per run. Add each to its tally before the next."""
    for tally in tallies:
        while not tally.stopped:
            yield _run(tally, folder / RUNS, watcher)


def _run(tally: Tally, runs: Path, watcher: RunWatcher) -> Block:
    point, first, began = tally.point, tally.trials, time.monotonic()
    wanted = min(tally.expected_trials - first, 4 * first, _MOST_FRAMES) if tally.settings.precision else _MOST_FRAMES
    frames = min(max(wanted, point.experiment.frames), tally.settings.max_frames - first)
    seed = int(generator_for(point.experiment.seed, f"run/{first}").integers(2**63)) if first else point.experiment.seed
    own, *others = (row.experiment.model_copy(update={"seed": seed, "frames": frames}) for row in point.rows)
    # The folder of a run that did not finish is kept: it holds the logs, and a recording that cannot be made again.
    names = (f"point-{point.number + 1}-from-{first}" + "-again" * attempt for attempt in itertools.count())
    out = next(runs / name for name in names if not (runs / name).exists())
    watcher.measured = 0, 0.0
    _, summary = run_network(own, watcher, out)
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt
    if summary["status"] != "done":
        kind = InputError if summary["status"] == "refused" else RunError
        raise kind(f"{summary['error']} (in {out}). The points before it are saved, and the same command resumes")
    if summary["relays_lost"]:
        raise RunError(
            f"the run in {out} lost {summary['relays_lost'][0]} and does not count; the same command resumes"
        )
    bits = own.relayed_waveform().packet.bit_count
    rows = [_all_routes(counts, bits) for counts in (summary, *(_replayed(out, other) for other in others))]
    energy = Costs(own).energy(summary["energy_symbols"]) * (1 - summary["slipped"] / max(summary["frames_sent"], 1))
    return Block(
        point=point.number,
        first=first,
        trials=frames,
        seconds=time.monotonic() - began,
        measured=watcher.measured,
        energy=energy if own.has_known_noise else 0,
        rows=rows,
    )


def _replayed(run: Path, experiment: Experiment) -> Record:
    """The summary that another receiver gives of the same frames."""
    records = replay(open_replay(run), experiment)
    return next(record for record in records if record["type"] == "summary")


def _all_routes(summary: Record, bits: int) -> Outcomes:
    routes = {route: _outcomes(summary[route], bits) for route in ("direct", "combined") if summary.get(route)}
    routes["relayed"] = _outcomes(summary, bits)
    own = routes.pop("combined", None) or routes.pop("relayed")
    return own.model_copy(update={"routes": routes})


def _outcomes(summary: Record, bits: int) -> Outcomes:
    errors = [int(size) for size, frames in summary["bursts"].items() for _ in range(frames)]
    errors += [missed_bit_errors(bits)] * summary["frames_missed"]
    errors += [0] * (summary["frames_sent"] - summary["slipped"] - len(errors))
    return Outcomes(bit_errors=errors, missed=summary["frames_missed"], slipped=summary["slipped"])
