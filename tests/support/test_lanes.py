"""Compiled lanes against their Python definitions."""

import numpy as np

from coopsdr._support.arrays import in_place
from coopsdr._support.lanes import (
    LANES,
    choose,
    conjugate,
    first_lane,
    gather,
    lane_sum,
    larger,
    load,
    powers,
    spread,
    store,
)


def every_operation(values, index, result):
    left, right = load(values, index), gather(values, 4, 0) + spread(2 - 1j)
    mixed = conjugate(left) * right - powers(left) * 0.5 + larger(left, right) * (1 + 2j)
    store(result, index, choose(left, spread(0.3j), mixed, right))
    return lane_sum(mixed) + first_lane(left)


def every_third(values, result):
    store(result, 0, gather(values, 1, 3))


def test_operations_agree_and_never_touch_what_lies_outside_an_array():
    compiled, generator = in_place(every_operation), np.random.default_rng(1)
    for length in (5, LANES, 21):
        around = generator.standard_normal(2 * (length + 40), np.float32).view(np.complex64)
        for index in range(-10, length + 3):
            results = np.zeros((2, len(around)), np.complex64)
            expected = every_operation(around[20:-20], index, results[0, 20:-20])
            assert np.isclose(compiled(around[20:-20], index, results[1, 20:-20]), expected, atol=1e-4)
            np.testing.assert_allclose(results[1], results[0], atol=1e-5)


def test_gather_strides():
    values, result = (np.arange(30) * (1 - 2j)).astype(np.complex64), np.empty(LANES, np.complex64)
    in_place(every_third)(values, result)
    assert result.tolist() == values[1::3][:LANES].tolist()
