"""A worker's job: some trials of one point."""

import json
from dataclasses import dataclass
from functools import lru_cache

import coopsdr
from coopsdr._support.errors import RunError
from coopsdr.testbed.config import as_tree, build_experiment
from coopsdr.testbed.config.plugins import Plugins
from coopsdr.testbed.results.blocks import BLOCK_TRIALS, Block
from coopsdr.testbed.sweep.bench import Bench
from coopsdr.testbed.sweep.network_bench import NetworkBench
from coopsdr.testbed.sweep.points import Point


@dataclass(frozen=True)
class Job:
    """All that a worker on any host needs to know of a point."""

    sweep: str
    """Unique to one call of a sweep, so that a cluster that outlives it keeps no detector from it."""
    point: int
    configs: str
    version: str = coopsdr.__version__

    @classmethod
    def of(cls, sweep: str, point: Point) -> "Job":
        return cls(sweep, point.number, json.dumps([as_tree(row.experiment) for row in point.rows]))


def run_trials(job: Job, plugins: Plugins, trials: range) -> list[Block]:
    if job.version != coopsdr.__version__:
        raise RunError(f"a worker has coopsdr {coopsdr.__version__}; install {job.version} on every host")
    plugins.install()
    bench = _bench(job)
    return [bench.block(job.point, trials[at : at + BLOCK_TRIALS]) for at in range(0, len(trials), BLOCK_TRIALS)]


@lru_cache(maxsize=16)
def _bench(job: Job) -> Bench:
    experiments = [build_experiment(tree) for tree in json.loads(job.configs)]
    if experiments[0].sweep.hops == 2:
        bench: Bench = NetworkBench(experiments)
    else:
        bench = Bench([experiment.decoding() for experiment in experiments])
    # Loading the kernels must not count as the cost of the first block.
    bench.block(job.point, range(1))
    return bench
