"""PER of `space-frequency` with nothing known in advance, and with true values, on the same simulated frames.

python -m benchmarks.ofdm_accuracy [CASE ...] [--frames 2000] [--snr 14 17 20] [--set KEY=VALUE]
"""

import argparse

import numpy as np

from coopsdr.air.hop import Hop
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.config import load_experiment

IDEAL = ["sweep.ideal_radios=true", "sweep.cfo=0"]
CASES = {
    "ideal": IDEAL,
    "wide": [*IDEAL, "sweep.cfo={low: 0, high: 0, fixed: [5.3]}", "relay.offsets=[0.4, -0.4]"],
    "four-relays": [*IDEAL, "relays=4"],
    # True values hold no phase noise and no clock error, so here they are no bound.
    "radios": [],
}


def frame_errors(experiment, frames):
    """How many frames are lost with estimated and with true values, and how many of the first were never found."""
    hop, generator = Hop(experiment, experiment.sweep), np.random.default_rng(experiment.seed)
    decoder, packet, errors = Decoder(hop.waveform, experiment.receiver), hop.waveform.packet, np.zeros(3, int)
    for trial in range(frames):
        bits = packet.pack(trial, generator.bytes(packet.payload_bytes))
        reception, stream = hop.send(bits, trial), Stream(decoder)
        estimated = stream.push(reception.samples) + stream.flush()
        true = decoder.decode_given(reception.samples, reception.links)
        lost = [not any(np.array_equal(frame.bits, bits) for frame in found) for found in (estimated, true)]
        errors += [*lost, not estimated]
    return errors


def snr_at(snrs_db, rates, level):
    logs = np.log(np.maximum(rates, 1e-9))
    return np.interp(-np.log(level), -logs, snrs_db, left=np.nan, right=np.nan)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--frames", type=int, default=2000)
    parser.add_argument("--snr", type=float, nargs="+", default=[15, 18, 21, 24])
    parser.add_argument("--set", action="append", default=[])
    options = parser.parse_args()
    print("| Case | Es/N0 (dB) | PER, estimated | PER, true values | Not found |\n|---|---|---|---|---|")
    for case in options.cases:
        rates = []
        for snr_db in options.snr:
            experiment = load_experiment("space-frequency", [*CASES[case], *options.set, f"air.snr_db={snr_db}"])
            errors = frame_errors(experiment, options.frames)
            rates.append(errors[:2] / options.frames)
            print(f"| {case} | {snr_db:g} | {rates[-1][0]:.2g} | {rates[-1][1]:.2g} | {errors[2]} |", flush=True)
        for level in (0.1, 0.01):
            estimated, true = (snr_at(options.snr, column, level) for column in np.transpose(rates))
            if np.isfinite(estimated - true):
                print(f"| {case} | gap at PER {level:g} | {estimated - true:.2f} dB | | |")


if __name__ == "__main__":
    main()
