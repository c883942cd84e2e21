"""The stopping rule and the intervals together, on links whose error rates are known."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfc

from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.results.blocks import BLOCK_TRIALS, Block, Outcomes
from coopsdr.testbed.sweep.points import expand
from coopsdr.testbed.sweep.tally import Tally

BITS = 256


def point(**sweep):
    tree = {"frame": {"payload_bytes": BITS // 8 - 8}, "sweep": {"over": {"air.snr_db": [10]}, **sweep}}
    return expand(build_experiment(tree)).points[0]


def finish(point, draw):
    tally = Tally(point)
    while not tally.stopped:
        rows = [Outcomes(bit_errors=draw(BLOCK_TRIALS).tolist())]
        tally.add(Block(point=0, first=tally.trials, trials=BLOCK_TRIALS, seconds=1, rows=rows))
    return tally.results()[0]


def qpsk(snr):
    return erfc(np.sqrt(snr / 2)) / 2


@pytest.mark.parametrize(("snr", "fades"), [(10, False), (10, True)])
@pytest.mark.slow
def test_intervals_cover_the_truth_95_times_in_100_though_points_stop_early(snr, fades):
    def mean(function):
        return quad(lambda x: function(snr * x) * np.exp(-x), 0, 50)[0] if fades else function(snr)

    def draw(count):
        return generator.binomial(BITS, qpsk(snr * (generator.exponential(size=count) if fades else np.ones(count))))

    generator, stopping = np.random.default_rng(1), point(precision=0.25)
    rows = [finish(stopping, draw) for _ in range(400)]
    assert {row["stopped"] for row in rows} == {"precision"} and len({row["frames"] for row in rows}) > 4
    for rate, truth in {"ber": mean(qpsk), "per": mean(lambda x: 1 - (1 - qpsk(x)) ** BITS)}.items():
        assert 0.93 <= np.mean([row[f"{rate}_low"] <= truth <= row[f"{rate}_high"] for row in rows]) <= 0.985
        assert all(row[f"{rate}_high"] - row[f"{rate}_low"] <= 0.5 * row[rate] for row in rows)


def test_a_point_without_errors_runs_to_the_end_and_gives_an_upper_bound():
    row = finish(point(max_frames=500), lambda count: np.zeros(count, int))
    assert (row["stopped"], row["frames"], row["per"], row["per_low"]) == ("max_frames", 500, 0, 0)
    assert row["per_high"] == pytest.approx(3.69 / 500, rel=0.01)


def test_precision_0_never_stops_early():
    assert finish(point(max_frames=500, precision=0), lambda count: np.full(count, 9))["frames"] == 500
