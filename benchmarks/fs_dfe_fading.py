"""How far `fs-dfe` with nothing known lies from itself with true values, and from the matched-filter bound.

    python -m benchmarks.fs_dfe_fading [--relays 2 3] [--frames 4000] [--delay 0.1] [--set KEY=VALUE]

Simulated flat Rayleigh fading, with CFOs within ±0.39 of the symbol rate. The relays' total power is independent of
how they share it, so each frame gets a total Es/N0 from an even spread and is weighted by how likely that is at a
given mean. One set of frames then gives the whole curve. Intervals are 95 %, by resampling the frames.
"""

import argparse
from dataclasses import replace

import numpy as np
from scipy import stats

from benchmarks.one_symbol_bound import chance_of_loss
from benchmarks.workload import Workload
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.sweep.bound import bound
from tests.hop import draw_links, noise_power, reveal, superpose

CFO = 0.39
# Every QPSK frame below this range counts as lost. Above it lies under 1 % of the frames at any PER that is reported.
TOTALS_DB = (6, 33)
MEANS_DB = np.arange(10, 30, 0.1)
RATES = (0.1, 0.03, 0.01)


def losses(workload, total_db, delay, generator):
    """Whether one frame is lost with estimated values and with true ones, and its symbols' own bound."""
    waveform, decoder = workload.waveform, workload.decoder
    unit, start = waveform.samples_per_symbol, decoder.front_end.history + 100 + generator.random()
    cfos, delays = generator.uniform(-1, 1, (2, waveform.relays)) * [[CFO / unit], [delay * unit]]
    links = draw_links(workload.experiment.air, cfos, start + delays, generator)
    norm = np.linalg.norm([link.gains for link in links])
    links = [replace(link, gains=link.gains / norm) for link in links]
    bits, noise = (
        waveform.packet.pack(0, generator.bytes(waveform.packet.payload_bytes)),
        noise_power(waveform, total_db),
    )
    samples = superpose(waveform, bits, links, noise, int(start) + decoder.front_end.lookahead, generator)
    stream = Stream(decoder)
    estimated = stream.push(samples) + stream.flush()
    observation = reveal(decoder.front_end, samples, links, noise)
    true = decoder.decode(observation, refit=False)
    lost = [not any(np.array_equal(frame.bits, bits) for frame in frames) for frames in (estimated, true)]
    return [*lost, chance_of_loss(observation)]


def gaps(lost, weights, below):
    """The mean Es/N0 that estimated values need for each of ``RATES``, and how much less the other curves need."""
    needed = np.array([np.interp(-np.log(RATES), -np.log(below + weights @ curve), MEANS_DB) for curve in lost.T])
    return np.array([needed[0], *(needed[0] - needed[1:])]).T


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--relays", type=int, nargs="+", default=[2, 3])
    parser.add_argument("--frames", type=int, default=4000)
    parser.add_argument("--delay", type=float, default=0.1, help="relays arrive within ± this many symbols")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change the config")
    options = parser.parse_args()
    print("| Relays | PER | Es/N0, dB | Behind true values | Behind each symbol's bound | Behind the powers' bound |")
    print("|---|---|---|---|---|---|")
    for relays in options.relays:
        workload, generator = Workload("delay-diversity", [f"relays={relays}", *options.set]), np.random.default_rng(1)
        # Errors are likeliest low in the range, so more of the frames go there.
        spread = stats.truncexpon(3, TOTALS_DB[0], (TOTALS_DB[1] - TOTALS_DB[0]) / 3)
        totals_db = spread.ppf((np.arange(options.frames) + 0.5) / options.frames)
        waveform = workload.waveform
        lost = [losses(workload, total_db, options.delay, generator) for total_db in totals_db]
        lost = np.column_stack([lost, bound(waveform.constellation, waveform.packet.bit_count, totals_db)["per"]])
        fading, totals = stats.gamma(relays, scale=10 ** (MEANS_DB[:, None] / 10) / relays), 10 ** (totals_db / 10)
        weights = fading.pdf(totals) * totals * np.log(10) / 10 / spread.pdf(totals_db) / options.frames
        below = fading.cdf(10 ** (TOTALS_DB[0] / 10)).ravel()
        resampled = [gaps(lost * generator.poisson(1, (len(lost), 1)), weights, below) for _ in range(200)]
        for rate, row, errors in zip(RATES, gaps(lost, weights, below), 1.96 * np.std(resampled, axis=0), strict=True):
            cells = " | ".join(f"{value:.2f} ± {error:.2f}" for value, error in zip(row, errors, strict=True))
            print(f"| {relays} | {rate:.0%} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
