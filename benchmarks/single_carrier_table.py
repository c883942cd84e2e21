"""The bit error rates of `block-mmse` and `block-dfe` in the paper's symbol-spaced model, with true values.

    python -m benchmarks.single_carrier_table [FADES]

Two relays of `convolutive`, blocks of 80 QPSK symbols, delays of 0 to 3 symbols and flat Rayleigh fading, simulated.
"""

import sys

import numpy as np

from coopsdr.air.hop import Hop
from coopsdr.receiver.decoder import Decoder
from coopsdr.testbed.config import build_experiment

DETECTORS = ["block-mmse", "block-dfe"]
FRAME = {"scheme": "convolutive", "payload_bytes": 12, "training_sequences": 2, "pulse": {"shape": "impulse"}}


def error_rates(cfo, snr_db, fades):
    """(fades, detectors)."""
    sweep = {"cfo": cfo, "delay": {"low": 0, "high": 3, "step": 1}, "ideal_radios": True}
    experiment = build_experiment({"frame": FRAME, "air": {"snr_db": snr_db}, "sweep": sweep})
    hop = Hop(experiment, experiment.sweep)
    decoder, generator, rates = Decoder(hop.waveform, experiment.receiver, DETECTORS), np.random.default_rng(0), []
    for number in range(fades):
        bits = hop.waveform.packet.pack(number, generator.bytes(12))
        heard = hop.send(bits, number)
        observation = decoder.front_end.given(heard.samples[None], heard.links)
        rates.append([np.mean(frame.bits != bits) for frame in decoder.decode(observation, refit=False)])
    return np.array(rates)


def main(fades="8000"):
    print("CFO   Es/N0  " + "".join(f"{name:22}" for name in DETECTORS))
    for cfo in (0, 0.5):
        for snr_db in (13, 18):
            rates = error_rates(cfo, snr_db, int(fades))
            cells = [f"{rate.mean():.2e} ± {1.96 * rate.std() / np.sqrt(len(rate)):.0e}" for rate in rates.T]
            print(f"±{cfo:<4} {snr_db:<6} " + "".join(f"{cell:22}" for cell in cells))


if __name__ == "__main__":
    main(*sys.argv[1:])
