"""Users' codes, and the built-in ones with many relays: the Es/N0 for a PER of 3 %, by `benchmarks.thresholds`.

    python -m benchmarks.user_codes [TRIALS]           the examples, and two built-in codes written as plugins
    python -m benchmarks.user_codes relays [TRIALS]    1 to 8 relays with and without pilots, and the floor at 45 dB

Flat Rayleigh fading, QPSK, crystals within ±25 ppm and relays in line. All is simulated.
"""

import sys

import numpy as np

from benchmarks.thresholds import Case, count_lost, needed_db, with_interval
from coopsdr.testbed.sweep.bound import bound
from tests.codes import EXAMPLE_CODES, added_codes

PER = 0.03


def blind_and_gap(changes, trials, highest_db=24):
    cases = [Case(None, changes, true_values) for true_values in (False, True)]
    blind, true = (case.thresholds(trials, 8, highest_db).clip(max=highest_db) for case in cases)
    relays = cases[0].relays
    needed = with_interval(lambda own: needed_db(own, relays, PER), blind)
    gap = with_interval(lambda a, b: needed_db(a, relays, PER) - needed_db(b, relays, PER), blind, true)
    return needed, gap, cases[0]


def bound_db(case):
    """The matched-filter bound, from the levels at which evenly spread shares of its frames are lost."""
    waveform, levels = case.hop.waveform, np.arange(0, 20, 0.02)
    pers = bound(waveform.constellation, waveform.packet.bit_count, levels)["per"]
    return needed_db(np.interp(np.linspace(0.001, 0.999, 500), pers[::-1], levels[::-1]), case.relays, PER)


def codes(trials=200):
    print("| Code | Relays | Blind, dB | Behind true values | Behind the bound |\n|---|---|---|---|---|")
    rows = {"delay-diversity": 2, "delayed": 2, "alamouti": 2, "paired": 2}
    with added_codes():
        for scheme, relays in (rows | {name: relays for name, (_, relays) in EXAMPLE_CODES.items()}).items():
            highest_db = 40 if scheme == "phase-roll" else 24
            needed, gap, case = blind_and_gap({"frame.scheme": scheme, "relays": relays}, trials, highest_db)
            print(
                f"| `{scheme}` | {relays} | {needed[0]:.1f} ± {needed[1]:.1f} | {gap[0]:.2f} ± {gap[1]:.2f} "
                f"| {needed[0] - bound_db(case):.1f} |",
                flush=True,
            )


def many_relays(trials=80):
    print("Behind true values, dB, for 1 to 8 relays, and frames of 1,000 lost with 8 relays in 16QAM at 45 dB")
    for scheme in ("delay-diversity", "convolutive"):
        for training in ("front", "spread"):
            changes = {"frame.scheme": scheme, "frame.training": training}
            gaps = [blind_and_gap(changes | {"relays": relays}, trials)[1] for relays in range(1, 9)]
            lost = count_lost(None, changes | {"relays": 8, "frame.modulation": "16qam", "air.snr_db": 45}, 1000)
            cells = " | ".join(f"{gap:.1f}" for gap, _ in gaps)
            print(f"| `{scheme}` | `{training}` | {cells} | {len(lost)} | ± {max(s for _, s in gaps):.1f}", flush=True)


if __name__ == "__main__":
    words = sys.argv[1:]
    job = many_relays if words[:1] == ["relays"] and words.pop(0) else codes
    job(*map(int, words))
