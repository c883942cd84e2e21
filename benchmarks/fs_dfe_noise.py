"""One transmitter in plain noise against the closed-form QPSK curve, and false starts on noise alone.

    python -m benchmarks.fs_dfe_noise [--frames 500] [--samples 1e8]

All samples are simulated. A frame that is not found counts with half its bits wrong.
"""

import argparse

import numpy as np
from scipy.special import erfcinv

from benchmarks.workload import BLOCK, Workload
from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.stream import Stream
from tests.hop import draw_links, noise_power, superpose

SNRS_DB = (4, 7, 10)


def loss_db(workload, snr_db, frames, generator):
    """How much less Es/N0 gives the measured BER in the closed form erfc(√(Es/2N0)) / 2, and its 95 % interval."""
    waveform, rates = workload.waveform, []
    for _ in range(frames):
        cfo, start = generator.uniform(-0.39, 0.39) / waveform.samples_per_symbol, generator.uniform(200, 400)
        links = draw_links(workload.experiment.air, [cfo], [start], generator)
        bits = waveform.packet.pack(0, generator.bytes(waveform.packet.payload_bytes))
        stream = Stream(workload.decoder)
        samples = superpose(waveform, bits, links, noise_power(waveform, snr_db), waveform.length + 800, generator)
        found = stream.push(samples) + stream.flush()
        rates.append(np.mean(found[0].bits != bits) if found else 0.5)
    rates = np.mean(rates) + np.array([0, 1.96]) * np.std(rates) / np.sqrt(frames)
    loss, most = snr_db - 10 * np.log10(2 * erfcinv(2 * rates) ** 2)
    return f"{loss:.2f} ± {most - loss:.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--frames", type=int, default=500)
    parser.add_argument("--samples", type=float, default=1e8)
    options, generator = parser.parse_args(), np.random.default_rng(1)
    print(
        f"| Samples per symbol | {' | '.join(f'Loss at {snr} dB' for snr in SNRS_DB)} |\n|---|{'---|' * len(SNRS_DB)}"
    )
    for sps in (2, 4, 8):
        workload = Workload("delay-diversity", ["relays=1", "air.fading=none", f"frame.samples_per_symbol={sps}"])
        print(f"| {sps} | {' | '.join(loss_db(workload, snr, options.frames, generator) for snr in SNRS_DB)} |")
    stream, found = Stream(Workload("delay-diversity").decoder), []
    for _ in range(0, int(options.samples), BLOCK):
        found += stream.push(complex_normal(generator, BLOCK))
    good = sum(bool(frame.contents.crc_ok) for frame in found)
    print(f"\n{options.samples:.0e} samples of noise: {len(found)} false starts, {good} with a good CRC")


if __name__ == "__main__":
    main()
