"""The coded link under echoes that fade within a frame, and with several antennas. All is simulated.

python -m benchmarks.moving_links [TRIALS]             blind against true values at 250 Hz
python -m benchmarks.moving_links antennas [TRIALS]    blind against true values and against outage
"""

import sys

import numpy as np

from benchmarks.coded_link import CODED, IDEAL_DB, SCHEMES
from benchmarks.thresholds import Case, needed_db, with_interval
from tests.hop import ECHO_RAYS, PEDESTRIAN_B_RAYS

PER = 0.1


def _behind(blind, true, branches):
    return "{:.2f} ± {:.2f}".format(
        *with_interval(lambda a, b: needed_db(a, branches, PER) - needed_db(b, branches, PER), blind, true)
    )


def moving(trials=100):
    """Each trial keeps its mean Es/N0 here, so the threshold that one trial in ten exceeds is the one for that PER."""
    print("| Scheme | Rays | Blind, dB | Behind true values, dB |\n|---|---|---|---|")
    for scheme in SCHEMES:
        for name, rays in (("Two equal", ECHO_RAYS), ("Pedestrian B", PEDESTRIAN_B_RAYS)):
            changes = {"frame.fec": "ldpc", "air.rays": rays, "air.doppler_hz": 250}
            blind, true = (Case(scheme, changes, known).mean_thresholds(trials, -2, 14) for known in (False, True))
            gap = with_interval(lambda a, b: np.quantile(a, 1 - PER) - np.quantile(b, 1 - PER), blind, true)
            print(
                f"| `{scheme}` | {name} | {np.quantile(blind, 1 - PER):.1f} | {gap[0]:.1f} ± {gap[1]:.1f} |", flush=True
            )


def antennas(trials=60):
    print("| Scheme | Antennas | Blind, dB | Behind true values, dB | Behind outage, dB |\n|---|---|---|---|---|")
    for scheme in SCHEMES:
        for count in (1, 2, 4):
            cases = [Case(scheme, CODED | {"antennas": count}, known) for known in (False, True)]
            blind, true = (case.thresholds(trials, -1, 12) for case in cases)
            # This is of all antennas together, and `air.snr_db` of one.
            needed, ideal = (needed_db(own, 2 * count, PER) for own in (blind, np.array([IDEAL_DB])))
            cells = f"{needed - 10 * np.log10(count):.1f} | {_behind(blind, true, 2 * count)} | {needed - ideal:.1f}"
            print(f"| `{scheme}` | {count} | {cells} |", flush=True)


if __name__ == "__main__":
    words = sys.argv[1:]
    job = antennas if words[:1] == ["antennas"] and words.pop(0) else moving
    job(*map(int, words))
