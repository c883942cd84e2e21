"""The bit errors that are counted, over those that each default detector's LLRs predict. All is simulated.

python -m benchmarks.llr_calibration [FRAMES]
"""

import sys

import numpy as np

import coopsdr
from tests.codes import added_codes

CASES = {
    "`delay-diversity`, `fs-dfe`": ("delay-diversity", {}),
    "`convolutive`, `fs-dfe`": ("convolutive", {}),
    "`alamouti`, `ml`": ("alamouti", {}),
    "`dstbc`, `ep`": ("dstbc", {}),
    "`space-frequency`, `m-fft-iterative`": ("space-frequency", {}),
    "`space-frequency` interleaved, `mmse`": ("space-frequency", {"frame.layout": "interleaved"}),
    "`alamouti-ofdm`, `ml`": ("alamouti-ofdm", {}),
    "`plain` with one copy, `fs-dfe`": (None, {"frame.scheme": "plain", "relays": 1}),
    "`quasi-orthogonal`, `ep`": (None, {"frame.scheme": "quasi-orthogonal", "relays": 4}),
    "`shuffle`, `ep`": (None, {"frame.scheme": "shuffle"}),
}
LEVELS_DB = (4, 11, 17)


def measure(config, frames):
    counted = predicted = bits = 0
    for trial in range(frames):
        sent = coopsdr.make_frame(config, np.random.default_rng(trial).bytes(config.frame.payload_bytes))
        for frame in coopsdr.decode(config, coopsdr.channel(config, sent, trial)):
            # A false start holds no bits of the frame.
            if abs(frame.start_sample - 420) < 64:
                counted, bits = counted + np.sum(frame.bits != sent.bits), bits + len(sent.bits)
                predicted += np.sum(1 / (1 + np.exp(np.minimum(np.abs(frame.llrs), 60))))
    return f"{counted / predicted:.2f} at {counted / bits:.0e}"


def main(frames=300):
    print("| Scheme and detector | " + " | ".join(f"{level} dB" for level in LEVELS_DB) + " |\n|---|---|---|---|")
    with added_codes():
        for name, (config, changes) in CASES.items():
            configs = [coopsdr.load_config(config, changes | {"air.snr_db": level}) for level in LEVELS_DB]
            print(f"| {name} | " + " | ".join(measure(own, frames) for own in configs) + " |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
