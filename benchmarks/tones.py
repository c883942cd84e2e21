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

SNRS_DB = {"delay-diversity": 20.5, "space-frequency": 20, "dstbc": 19}
STEP_DB = 2
# Frames that arrive stronger than this seldom fail, so only some of them are decoded.
STRONG_DB, ONE_IN = 16, 10


def two_tones(trial):
    """Together as strong as the signal, and anywhere within it."""
    offsets = np.random.default_rng(trial).uniform(-250e3, 250e3, 2).tolist()
    return [{"offset_hz": offset, "power_db": -3} for offset in offsets]


CASES = {
    "canceller alone": {},
    "two tones": {"air.tones": two_tones},
    "leaks of −30 dBc": {"air.lo_leakage_dbc": -30},
}


def chosen(config, frames):
    """The trials to decode, and how many each stands for."""
    experiment = load_experiment(config, [f"air.snr_db={SNRS_DB[config]}"])
    hop = Hop(experiment, experiment.sweep)
    bits = hop.waveform.packet.pack(0, b"")
    faded = np.array([hop.send(bits, trial).snr_db < STRONG_DB for trial in range(frames)])
    trials = np.flatnonzero(faded | (np.arange(frames) % ONE_IN == 0))
    return trials, np.where(faded[trials], 1, ONE_IN)


def failures(config, changes, trials):
    failed = []
    for batch in np.array_split(trials, 40):
        given = [f"{key}={value(batch[0]) if callable(value) else value}" for key, value in changes.items()]
        experiment = load_experiment(config, given)
        hop = Hop(experiment, experiment.sweep)
        decoder = Decoder(hop.waveform, experiment.receiver)
        for trial in batch.tolist():
            bits = hop.waveform.packet.pack(trial, b"")
            frames = decode(decoder, hop.send(bits, trial).samples)
            failed.append(not any(np.array_equal(frame.bits, bits) for frame in frames))
    return np.array(failed)


def main():
    frames = int(sys.argv[1]) if sys.argv[1:] else 5000
    for config, snr_db in SNRS_DB.items():
        base, off = {"air.snr_db": snr_db}, {"receiver.cancel_tones": False}
        trials, weights = chosen(config, frames)
        clean = failures(config, base | off, trials)
        errors = weights @ clean
        slope = np.log(weights @ failures(config, off | {"air.snr_db": snr_db - STEP_DB}, trials) / errors) / STEP_DB
        print(f"{config}: PER {errors / frames:.3f} at {snr_db} dB", flush=True)
        for name, changes in CASES.items():
            failed = failures(config, base | changes, trials)
            cost, doubt = np.log(weights @ failed / errors), 1.96 * np.sqrt(weights**2 @ (failed != clean)) / errors
            print(f"  {name}: {cost / slope:+.2f} ± {doubt / slope:.2f} dB", flush=True)
        with_it, without = Workload(config), Workload(config, ["receiver.cancel_tones=false"])
        samples = with_it.frames(200, 25, np.random.default_rng(1))
        _, seconds = least_seconds([lambda each=each, s=samples: each.receive(s) for each in (with_it, without)], 10)
        print(f"  the canceller's share of the time: {1 - seconds[1] / seconds[0]:.1%}")


if __name__ == "__main__":
    main()
