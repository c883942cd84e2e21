"""The coded link in flat Rayleigh fading: blind against true values and against outage. All is simulated.

python -m benchmarks.coded_link [TRIALS]          the Es/N0 that each scheme needs, by `benchmarks.thresholds`
python -m benchmarks.coded_link count [FRAMES]    plain counts, at 14.3 dB and where a PER of 1e-3 is due
python -m benchmarks.coded_link wrong [FRAMES]    wrong data among frames of which many fail, and frames in noise
"""

import sys

import numpy as np

from benchmarks.thresholds import Case, count_lost, needed_db, with_interval
from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.stream import Stream
from tests.hop import decode, decoder_of, hop_of, waveform_of

CODED = {"frame.fec": "ldpc", "sweep.cfo": 0.39}
SCHEMES = ("delay-diversity", "dstbc", "space-frequency")
# Where an ideal binary code of rate 1/2 begins to work in QPSK.
IDEAL_DB = 0.19


def overhead_db(waveform):
    """The energy of a whole frame, over that of as many data symbols as the payload alone would fill."""
    frames = waveform.modulate_all(waveform.packet.pack(0, b""))
    symbols = np.sum(np.abs(frames) ** 2) / waveform.relays / waveform.symbol_energy
    return 10 * np.log10(symbols / (8 * waveform.packet.payload_bytes))


def thresholds(trials=200):
    print("| Scheme | Relays | PER | Blind, dB | Behind true values | Behind outage | With training and header |")
    print("|---|---|---|---|---|---|---|")
    for scheme in SCHEMES:
        for relays in (2, 4):
            cases = [Case(scheme, CODED | {"relays": relays}, true_values) for true_values in (False, True)]
            blind, true = (case.thresholds(trials, -1, 12) for case in cases)
            for per in (0.1, 0.01):
                needed, spread = with_interval(lambda own, k=relays, p=per: needed_db(own, k, p), blind)
                gap = with_interval(lambda a, b, k=relays, p=per: needed_db(a, k, p) - needed_db(b, k, p), blind, true)
                outage = needed - needed_db(np.array([IDEAL_DB]), relays, per)
                print(
                    f"| `{scheme}` | {relays} | {per:.0%} | {needed:.2f} ± {spread:.2f} | {gap[0]:.2f} ± {gap[1]:.2f} "
                    f"| {outage:.1f} | {outage + overhead_db(cases[0].hop.waveform):.1f} |",
                    flush=True,
                )


def count(frames=6000):
    print("| Scheme | Relays | Es/N0, dB | Lost | Of them above 6 dB of their own |\n|---|---|---|---|---|")
    rows = [(scheme, 2, 14.3) for scheme in SCHEMES[:2]]
    rows += [(scheme, relays, snr_db) for scheme in SCHEMES for relays, snr_db in ((2, 19), (4, 12.5))]
    for scheme, relays, snr_db in rows:
        lost = count_lost(scheme, CODED | {"relays": relays, "air.snr_db": snr_db}, frames)
        print(
            f"| `{scheme}` | {relays} | {snr_db} | {len(lost)} of {frames:,} | {sum(own > 6 for own in lost)} |",
            flush=True,
        )


def wrong(frames=100_000):
    hop = hop_of({"frame": {"fec": "ldpc", "payload_bytes": 32}, "air": {"snr_db": 4.5}})
    decoder, packet, good, false = decoder_of(hop.waveform), hop.waveform.packet, 0, 0
    for number in range(frames):
        bits = packet.pack(number, np.random.default_rng(number).bytes(packet.payload_bytes))
        passed = [frame for frame in decode(decoder, hop.send(bits, number).samples) if frame.contents.crc_ok]
        good, false = good + bool(passed), false + sum(not np.array_equal(frame.bits, bits) for frame in passed)
    print(f"{frames:,} frames at a PER of {1 - good / frames:.3f}: {false} with wrong data", flush=True)
    for scheme in SCHEMES:
        stream, generator = Stream(decoder_of(waveform_of(scheme=scheme, fec="ldpc"))), np.random.default_rng(1)
        found = sum(len(stream.push(complex_normal(generator, 10**6))) for _ in range(100))
        print(f"{scheme}: {found} frames in 1e8 samples of noise", flush=True)


if __name__ == "__main__":
    words = sys.argv[1:]
    job = {"count": count, "wrong": wrong}.get(words.pop(0)) if words and not words[0].isdigit() else thresholds
    job(*map(int, words))
