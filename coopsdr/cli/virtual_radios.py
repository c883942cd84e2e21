"""Serves a config's virtual radios until a signal comes."""

import sys
from contextlib import closing

from coopsdr._support.arrays import COMPILING, when_compiling
from coopsdr.air.process import radios_medium
from coopsdr.air.virtual.bench import CLOCK, LENIENT
from coopsdr.air.virtual.makes import new_bench
from coopsdr.air.virtual.server import Server
from coopsdr.testbed.config import load_experiment
from coopsdr.testbed.network.signals import on_stop_signals


def serve(backend: str, config: str | None, assignments: list[str]) -> None:
    """``backend`` is for the nodes that name none of their own."""
    experiment = load_experiment(config, [*assignments, f"radio.backend={backend}"])
    with when_compiling(lambda: print(COMPILING, file=sys.stderr)):
        medium = radios_medium(experiment)
    bench = new_bench(experiment, medium, CLOCK if experiment.air.pace == "clock" else LENIENT)
    with on_stop_signals(), closing(Server(bench)) as server:
        print("\n".join(f"{node} {uri}" for node, uri in server.uris.items()), flush=True)
        while True:
            server.turn()
