"""The relaying protocols against theory, and two-hop sweeps against runs. All samples are simulated.

python -m benchmarks.protocols diversity [FRAMES]
python -m benchmarks.protocols runs [FRAMES]
"""

import resource
import sys
import tempfile
from pathlib import Path

import numpy as np

from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.results.intervals import proportion_interval
from coopsdr.testbed.sweep.bound import bound
from coopsdr.testbed.sweep.network_bench import NetworkBench
from tests.cli import records

PROTOCOLS = {
    "decode": {},
    "amplify": {"relay.protocol": "amplify"},
    "ideal select": {"relay.protocol": "select", "sweep.ideal_choice": True},
}
SMALL = {"sweep.hops": 2, "frame.payload_bytes": 8, "receiver.combine": True}
# The Es/N0 of every link, for 1, 2 and 3 relays. The upper one leaves enough errors to count after combining.
LEVELS_DB = {1: (14, 20), 2: (11, 16), 3: (9, 13)}
WEAK_SOURCE = {"air.snr_db": 20, "receiver.combine": True} | {
    f"air.links.source.relay-{relay}.snr_db": snr_db for relay, snr_db in ((1, 14), (2, 18))
}


def even_links(relays, snr_db):
    names = [f"relay-{relay + 1}" for relay in range(relays)]
    links = {"source": {name: {"snr_db": snr_db} for name in (*names, "destination")}}
    return {"relays": relays, "air.links": links | {name: {"destination": {"snr_db": snr_db}} for name in names}}


def theory(protocol, relays, snr_db, waveform, draws=200_000):
    """The PER, relayed and combined, of ideal receivers in Rayleigh fading. It shares only the AWGN curve with them."""

    def per(snrs):
        return bound(waveform.constellation, waveform.packet.bit_count, 10 * np.log10(snrs + 1e-9))["per"]

    generator = np.random.default_rng(1)
    first, second = generator.exponential(10 ** (snr_db / 10), (2, relays, draws))
    direct = generator.exponential(10 ** (snr_db / 10), draws)
    decoded = generator.random(first.shape) > per(first)
    if protocol == "amplify":
        noise = second / (first + 1)
        relayed = (first * noise).sum(axis=0) / (1 + noise.sum(axis=0))
    else:
        relayed = (second * decoded).sum(axis=0) if protocol == "decode" else relays * (second * decoded).max(axis=0)
    return per(relayed).mean(), per(relayed + direct).mean()


def diversity(frames=1200):
    print("protocol, relays, route: PER at two levels (theory's), and the slope between them (theory's)")
    for name, settings in PROTOCOLS.items():
        for relays, levels in LEVELS_DB.items():
            measured, expected = [], []
            for snr_db in levels:
                bench = NetworkBench([build_experiment({}, SMALL | settings | even_links(relays, snr_db))])
                [row] = bench.block(0, range(frames if snr_db == levels[1] else frames // 4)).rows
                measured.append([np.mean(np.array(own.bit_errors) > 0) for own in (row.routes["relayed"], row)])
                expected.append(theory(name, relays, snr_db, bench.waveform))
            for route, ours, theirs in zip(
                ("relayed", "combined"), np.array(measured).T, np.array(expected).T, strict=True
            ):
                slopes = [10 * np.log10(low / max(high, 1e-9)) / np.ptp(levels) for low, high in (ours, theirs)]
                rates = ", ".join(f"{own:.4f} ({other:.4f})" for own, other in zip(ours, theirs, strict=True))
                print(f"{name}, {relays}, {route}: {rates}; slope {slopes[0]:.1f} ({slopes[1]:.1f})", flush=True)


def run(settings, frames):
    """The summary, and the CPU seconds of all the run's processes."""
    with tempfile.TemporaryDirectory() as scratch:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        _, summary = records(
            "run", "--out", Path(scratch, "run"), "--no-report", settings=settings | {"frames": frames}
        )
    return summary, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def runs(frames=1000):
    def shown(errors):
        return "{:.3f} ({:.3f}–{:.3f})".format(errors / frames, *proportion_interval(errors, frames))

    _, start_up = run(WEAK_SOURCE, 1)
    for protocol in ("decode", "amplify", "select"):
        settings = WEAK_SOURCE | {"relay.protocol": protocol}
        summary, seconds = run(settings, frames)
        bench = NetworkBench([build_experiment({}, settings | {"sweep.hops": 2})])
        bench.block(0, range(25))
        block = bench.block(0, range(frames))
        routes = block.rows[0].routes | {"combined": block.rows[0]}
        for route in ("direct", "relayed", "combined"):
            swept = np.count_nonzero(routes[route].bit_errors)
            print(
                f"{protocol}, {route}: run {shown(summary.get(route, summary)['frame_errors'])}, sweep {shown(swept)}"
            )
        shares = block.seconds / seconds, block.seconds / (seconds - start_up)
        print("{}: the trials take {:.2f} of the run's CPU time, or {:.2f} without its start".format(protocol, *shares))


if __name__ == "__main__":
    {"diversity": diversity, "runs": runs}[sys.argv[1]](*map(int, sys.argv[2:]))
