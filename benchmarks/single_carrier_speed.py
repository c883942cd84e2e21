"""Millions of samples per CPU second of the whole receiver, for each single-carrier detector and for `plain`.

    python -m benchmarks.single_carrier_speed

The frames are simulated, back to back at 25 dB with CFOs within ±0.1. Frames that fail their CRC are refitted, so a
detector that fails often is also slow.
"""

import time

import numpy as np

from benchmarks.workload import Workload
from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.registry import detector_names
from coopsdr.receiver.stream import Stream
from coopsdr.receiver.warm_up import warm_up


def rate(workload, samples):
    warm_up(workload.decoder)
    stream, began = Stream(workload.decoder), time.process_time()
    for block in np.array_split(samples, len(samples) // 32768 + 1):
        stream.push(block)
    stream.flush()
    return len(samples) / (time.process_time() - began) / 1e6


def main():
    generator = np.random.default_rng(0)
    for config in ("delay-diversity", "convolutive", "alamouti"):
        default = Workload(config)
        samples = default.frames(100, 25, generator)
        for name in detector_names(default.waveform):
            print(f"{config:16} {name:15} {rate(Workload(config, [f'receiver.detector={name}']), samples):6.2f}")
    for copies in (1, 2):
        workload = Workload("delay-diversity", ["frame.scheme=plain", f"frame.copies={copies}", f"relays={copies}"])
        busy, idle = workload.frames(40, 25, generator), complex_normal(generator, 20_000_000)
        print(f"plain, copies={copies}: {rate(workload, busy):.2f} on frames, {rate(workload, idle):.0f} on noise")


if __name__ == "__main__":
    main()
