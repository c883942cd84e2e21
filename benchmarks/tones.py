"""What tones cost with the canceller, and what the canceller costs without them.

python -m benchmarks.tones [FRAMES]

A case's cost is the rise in SNR that gives it the clean air's PER of 3 %. Every case gets the same fades and noise.
The PER falls as a straight line on log axes there, so the cost is the log of the ratio of the errors over that slope.
"""

import sys

import numpy as np

from benchmarks.workload import Workload, least_seconds
from coopsdr.air.hop import Hop
from coopsdr.receiver.decoder import Decoder
from coopsdr.testbed.config import load_experiment
from tests.hop import decode

SNRS_DB = {"delay-diversity": 20.5, "space-frequency": 22, "dstbc": 20.5}
STEP_DB = 2


def two_tones(trial):
    """Together as strong as the signal, and anywhere within it."""
    offsets = np.random.default_rng(trial).uniform(-250e3, 250e3, 2).tolist()
    return [{"offset_hz": offset, "power_db": -3} for offset in offsets]


CASES = {
    "canceller alone": {},
    "two tones": {"air.tones": two_tones},
    "leaks of −30 dBc": {"air.lo_leakage_dbc": -30},
    "leaks, no canceller": {"air.lo_leakage_dbc": -30, "receiver.cancel_tones": False},
}


def failures(config, changes, frames):
    found = []
    for first in range(0, frames, 50):
        given = [f"{key}={value(first) if callable(value) else value}" for key, value in changes.items()]
        experiment = load_experiment(config, given)
        hop = Hop(experiment, experiment.sweep)
        decoder = Decoder(hop.waveform, experiment.receiver)
        for trial in range(first, first + 50):
            bits = hop.waveform.packet.pack(trial, b"")
            found.append(
                not any(np.array_equal(frame.bits, bits) for frame in decode(decoder, hop.send(bits, trial).samples))
            )
    return np.array(found)


def main():
    frames = int(sys.argv[1]) if sys.argv[1:] else 4000
    for config, snr_db in SNRS_DB.items():
        base, off = {"air.snr_db": snr_db}, {"receiver.cancel_tones": False}
        clean = failures(config, base | off, frames)
        lower = failures(config, off | {"air.snr_db": snr_db - STEP_DB}, frames)
        slope = np.log(lower.sum() / clean.sum()) / STEP_DB
        print(f"{config}: PER {clean.mean():.3f} at {snr_db} dB", flush=True)
        for name, changes in CASES.items():
            failed = failures(config, base | changes, frames)
            cost, doubt = np.log(failed.sum() / clean.sum()), 1.96 * np.sqrt(np.sum(failed != clean)) / clean.sum()
            print(f"  {name}: {cost / slope:+.2f} ± {doubt / slope:.2f} dB", flush=True)
        with_it, without = Workload(config), Workload(config, ["receiver.cancel_tones=false"])
        samples = with_it.frames(200, 25, np.random.default_rng(1))
        _, seconds = least_seconds([lambda each=each, s=samples: each.receive(s) for each in (with_it, without)], 10)
        print(f"  the canceller's share of the time: {1 - seconds[1] / seconds[0]:.1%}")


if __name__ == "__main__":
    main()
