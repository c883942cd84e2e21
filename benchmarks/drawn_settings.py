"""Blind reception against true values at 35 dB, on settings drawn from the whole legal space. All is simulated.

    python -m benchmarks.drawn_settings [first seed] [draws]

It prints each draw on which blind reception falls behind, and each on which true values lose most frames.
"""

import sys
from collections import Counter

from tests.drawn_settings import draw, judge


def main(first: int = 100_000, draws: int = 2000) -> int:
    counts: Counter[str] = Counter()
    for seed in range(first, first + draws):
        verdict = judge(draw(seed))
        fault = "behind" if verdict.is_behind else "true values lose" if 2 * verdict.true > verdict.frames else ""
        kind = f"{fault}, {'warned' if verdict.warnings else 'not warned'}" if fault else "level"
        counts[kind] += 1
        if fault:
            lost = f"{verdict.blind} blind and {verdict.true} true of {verdict.frames}"
            print(f"seed {seed}: {kind}: {lost}: {' '.join(verdict.settings)}", flush=True)
    print(", ".join(f"{count} {kind}" for kind, count in counts.most_common()))
    return int(counts["behind, not warned"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
