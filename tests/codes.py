"""Users' codes for tests and benchmarks: those of `examples/`, and two that coopsdr also has built in."""

import runpy
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import coopsdr
from coopsdr.waveform.user_code import ADDED_CODES

EXAMPLES = Path(__file__).parents[1] / "examples"
# Each example's scheme, with its file and a number of relays that it serves.
EXAMPLE_CODES = {
    "phase-roll": (EXAMPLES / "phase_roll.py", 2),
    "quasi-orthogonal": (EXAMPLES / "quasi_orthogonal.py", 4),
    "shuffle": (EXAMPLES / "shuffle.py", 2),
}


def delayed(symbols, relay, relays):
    return np.concatenate([np.zeros(relay - 1), symbols])


def paired(symbols, relay, relays):
    first, second = symbols.reshape(-1, 2).T
    return np.column_stack([first, -second.conj()] if relay == 1 else [second, first.conj()]).ravel()


@contextmanager
def added_codes(**more):
    """All of the above and ``more``, until the block ends."""
    before = dict(ADDED_CODES)
    try:
        for path, _ in EXAMPLE_CODES.values():
            runpy.run_path(str(path))
        for name, function in ({"delayed": delayed, "paired": paired} | more).items():
            coopsdr.code(name)(function)
        yield
    finally:
        ADDED_CODES.clear()
        ADDED_CODES.update(before)
