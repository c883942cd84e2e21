"""Times each scheme's whole receiver beside liquid-dsp's, by CPU time on one core.

    python -m benchmarks.speed                    every row
    python -m benchmarks.speed dstbc idle:dstbc   some rows
    python -m benchmarks.speed dstbc --profile    where a row's time goes

It needs liquid-dsp and libfec (Debian's libliquid-dev and libfec0). All samples are simulated. The row `ldpc` counts
payload bits in place of samples, and `decode` counts the samples of the frames alone.
"""

import argparse
import cProfile
import pstats
from functools import partial

import numpy as np

import coopsdr
import examples.phase_roll
import examples.quasi_orthogonal
import examples.shuffle  # noqa: F401
from benchmarks.libfec import Libfec
from benchmarks.liquid import Liquid
from benchmarks.workload import Workload, least_seconds
from coopsdr.air.randomness import complex_normal
from coopsdr.receiver import fec
from coopsdr.testbed.sweep.bench import Bench
from coopsdr.waveform.fec.convolutional import Convolutional
from coopsdr.waveform.fec.ldpc import Ldpc

SNR_DB, CODED_SNR_DB = 25, 9
WORD_BITS, WORD_SNR_DB = 972, 2
IDLE_SAMPLES = 2_000_000
IDLE_CONFIGS = ("delay-diversity", "convolutive", "alamouti", "dstbc", "space-frequency", "alamouti-ofdm", "wifi")
OWN_CODES = {"own-delay-diversity": 2, "own-alamouti": 2, "phase-roll": 2, "shuffle": 2, "quasi-orthogonal": 4}


@coopsdr.code("own-delay-diversity")
def own_delay_diversity(symbols, relay, relays):
    return np.append(np.zeros(relay - 1), symbols)


@coopsdr.code("own-alamouti")
def own_alamouti(symbols, relay, relays):
    first, second = symbols.reshape(-1, 2).T
    return np.column_stack([(first, -second.conj()), (second, first.conj())][relay - 1]).ravel()


def beside_liquid(kind, workload, count, generator):
    ours = workload.frames(count, CODED_SNR_DB if workload.waveform.fec else SNR_DB, generator)
    liquid = Liquid(kind)
    theirs = liquid.frames(count, generator)
    samples_per_symbol = 2 if kind == "flexframe" else 1
    theirs = np.append(theirs, np.zeros(512, np.complex64))
    theirs += complex_normal(generator, len(theirs), samples_per_symbol * 10 ** (-SNR_DB / 10))
    return partial(workload.receive, ours), len(ours), partial(liquid.receive, theirs), len(theirs)


def sweep_trials(workload, count, generator):
    """Both rates count the peer's samples, so the ratio is that of our trials to its frames."""
    bench = Bench([workload.experiment])
    *_, theirs, samples = beside_liquid("flexframe", workload, count, generator)
    return lambda: bench.block(0, range(count)).rows[0].bit_errors.count(0), samples, theirs, samples


def beside_numpy(workload, count, generator):
    """The peer is given H, and only applies Q = Hᴴ · (H·Hᴴ + N0·I)⁻¹ to one frame."""
    ours, waveform = workload.frames(count, SNR_DB, generator), workload.waveform
    rows = waveform.data_symbols * waveform.samples_per_symbol
    channel = complex_normal(generator, rows * waveform.data_symbols).reshape(rows, -1).astype(complex)
    received = complex_normal(generator, rows).astype(complex)

    def solve():
        channel.conj().T @ np.linalg.solve(channel @ channel.conj().T + 0.01 * np.eye(rows), received)

    return partial(workload.receive, ours), len(ours), solve, waveform.length


def beside_libfec(workload, count, generator):
    """Each decoder gets the same bits in its own code of rate 1/2, at the same Eb/N0."""
    ldpc, libfec, snr = Ldpc(WORD_BITS, "1/2"), Libfec(), 10 ** (WORD_SNR_DB / 10)
    sent = generator.integers(0, 2, (count, WORD_BITS), np.uint8)

    def heard(encode):
        signs = 1.0 - 2 * np.array([encode(bits) for bits in sent])
        return (2 * snr * generator.normal(signs, snr**-0.5)).astype(np.float32)

    def good(decoded):
        return np.count_nonzero((decoded == sent).all(axis=1))

    ours, theirs = heard(ldpc.encode), libfec.quantise(heard(Convolutional(WORD_BITS, "1/2").mother_word))
    return (
        lambda: good(np.array([fec.decode(ldpc, llrs).bits for llrs in ours])),
        sent.size,
        lambda: good(libfec.decode(theirs)),
        sent.size,
    )


def beside_stream(workload, count, generator):
    """`coopsdr.decode` gets the frames one at a time, and the streaming receiver gets them back to back."""
    frames = [workload.frames(1, SNR_DB, generator) for _ in range(count)]
    together = workload.frames(count, SNR_DB, generator)

    def decode():
        return sum(frame.crc_ok for samples in frames for frame in coopsdr.decode(workload.experiment, samples))

    return decode, len(together), partial(workload.receive, together), len(together)


def idle(workload, count, generator):
    noise = complex_normal(generator, IDLE_SAMPLES)
    return partial(workload.receive, noise), len(noise), partial(Liquid("ofdmflexframe").receive, noise), len(noise)


_SINGLE_CARRIER, _OFDM = partial(beside_liquid, "flexframe"), partial(beside_liquid, "ofdmflexframe")
_IDLE = (idle, "ofdmflexframesync", 1 / 3, 1)
# 1 MS/s is about 0.4 of the peer's speed.
_OWN_CODE = (_SINGLE_CARRIER, "flexframesync", 0.4, 1)
ROWS = {
    # Config, changes to it, how the row is set up, the peer's name, and the least and the aimed-for ratio.
    "delay-diversity": ("delay-diversity", [], _SINGLE_CARRIER, "flexframesync", 3.5, 5),
    "delay-diversity-ldpc": ("delay-diversity", ["frame.fec=ldpc"], _SINGLE_CARRIER, "flexframesync", 1.5, 3),
    "alamouti": ("alamouti", [], _SINGLE_CARRIER, "flexframesync", 1, 2),
    "dstbc": ("dstbc", [], _SINGLE_CARRIER, "flexframesync", 1.5, 2.5),
    "dstbc-dense": ("dstbc", ["frame.code=dense"], beside_numpy, "numpy solve", 5, 10),
    "space-frequency": ("space-frequency", [], _OFDM, "ofdmflexframesync", 1.6, 2.5),
    "plain": ("delay-diversity", ["relays=1", "frame.scheme=plain"], _SINGLE_CARRIER, "flexframesync", 0.5, 1),
    "sweep": ("delay-diversity", ["air.snr_db=16"], sweep_trials, "flexframesync", 2, 4),
    "ldpc": ("delay-diversity", [], beside_libfec, "libfec's Viterbi", 1.5, 4),
    "decode": ("delay-diversity", [], beside_stream, "the streaming receiver", 0.5, 1),
    **{
        f"code:{code}": ("delay-diversity", [f"frame.scheme={code}", f"relays={relays}"], *_OWN_CODE)
        for code, relays in OWN_CODES.items()
    },
    **{f"idle:{config}": (config, [], *_IDLE) for config in IDLE_CONFIGS},
    "idle:plain": ("delay-diversity", ["relays=1", "frame.scheme=plain"], *_IDLE),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--frames", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=15, help="the fastest counts")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change the config")
    parser.add_argument("--profile", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"there is no row {unknown.pop()}")
    print("| Case | MS/s | Peer | Peer's MS/s | Ratio | At least | Aim | Good frames, ours and the peer's |")
    print("|---|---|---|---|---|---|---|---|")
    for name in options.rows or ROWS:
        config, changes, set_up, peer, least, aim = ROWS[name]
        workload = Workload(config, changes + options.set)
        ours, our_samples, theirs, their_samples = set_up(workload, options.frames, np.random.default_rng(1))
        good, seconds = least_seconds([ours, theirs], options.rounds)
        rates = np.array([our_samples, their_samples]) / seconds / 1e6
        counts = ", ".join(str(count) for count in good if count is not None)
        print(
            f"| `{name}` | {rates[0]:.3g} | {peer} | {rates[1]:.3g} | {rates[0] / rates[1]:.2f} | {least:.2g} | {aim} "
            f"| {counts} |",
            flush=True,
        )
        if options.profile:
            with cProfile.Profile() as profile:
                ours()
            pstats.Stats(profile).sort_stats("tottime").print_stats(25)


if __name__ == "__main__":
    main()
