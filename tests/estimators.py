"""Users' estimators for tests: that of `examples/`, and any other."""

import runpy
from contextlib import contextmanager

import coopsdr
from coopsdr.receiver.registry import ADDED_ESTIMATORS
from tests.codes import EXAMPLES

LEAST_SQUARES = EXAMPLES / "least_squares.py"


@contextmanager
def added_estimators(**more):
    """`least-squares` and ``more``, until the block ends."""
    before = dict(ADDED_ESTIMATORS)
    try:
        runpy.run_path(str(LEAST_SQUARES))
        for name, function in more.items():
            coopsdr.estimator(name)(function)
        yield
    finally:
        ADDED_ESTIMATORS.clear()
        ADDED_ESTIMATORS.update(before)
