"""CPU time per data symbol against the frame's length and the number of relays.

    python -m benchmarks.scaling

Simulated QPSK frames, back to back at 25 dB without fading. A detector's time includes building its channel matrix.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.workload import Workload, least_seconds
from coopsdr.receiver.registry import load_detector

SYMBOLS = 32768
"""Each figure is taken over this many."""
LENGTHS = (1024, 4096, 32768)
RELAYS = range(1, 9)
DETECTORS = {
    "delay-diversity": ("fs-dfe", "mlse", "dfe-matched"),
    "convolutive": ("block-mmse", "block-dfe", "recursive-mmse", "recursive-dfe"),
}


def jobs(config, relays, length, detectors):
    """The whole receiver, and each detector alone, as functions that work through ``SYMBOLS``."""
    workload = Workload(config, [f"relays={relays}", f"frame.payload_bytes={length // 4 - 8}", "air.fading=none"])
    count, front_end = SYMBOLS // length, workload.decoder.front_end
    samples = workload.frames(count, 25, np.random.default_rng(1))
    padded = np.pad(samples, (front_end.history, front_end.lookahead))
    marks = front_end.search(padded[None], front_end.history, front_end.history + front_end.training_length)
    observation = front_end.estimate(padded[None], marks[0])

    def detect(detector):
        for _ in range(count):
            detector(replace(observation, estimate=observation.fitted, tracked=None, smoothing=None))

    alone = {f"`{name}`": partial(detect, load_detector(workload.waveform, name)) for name in detectors}
    return {f"Whole `{config}` receiver": partial(workload.receive, samples)} | alone


def show(heading, columns):
    """``columns`` maps each title to the ``jobs`` of its rows."""
    print(f"\n| {heading} | {' | '.join(map(str, columns))} |\n|---|{'---|' * len(columns)}")
    for row in next(iter(columns.values())):
        seconds = least_seconds([column[row] for column in columns.values()], 8)[1]
        print(f"| {row} | {' | '.join(f'{1e6 * taken / SYMBOLS:.2f}' for taken in seconds)} |", flush=True)


if __name__ == "__main__":
    by_length = {length: {} for length in LENGTHS}
    for length, column in by_length.items():
        for config, detectors in DETECTORS.items():
            column |= jobs(config, 2, length, detectors)
    show("µs per symbol; symbols per frame", by_length)
    show("µs per symbol; relays", {relays: jobs("delay-diversity", relays, 1024, ["fs-dfe"]) for relays in RELAYS})
