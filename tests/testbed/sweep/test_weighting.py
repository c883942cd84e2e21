"""Weighted fades against closed forms, and against the plain counts of the real receiver."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfc
from scipy.stats import gamma

from coopsdr._support.errors import InputError
from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.results.blocks import BLOCK_TRIALS, Block, Outcomes
from coopsdr.testbed.sweep.bench import Bench
from coopsdr.testbed.sweep.points import expand
from coopsdr.testbed.sweep.run import run_sweep
from coopsdr.testbed.sweep.tally import Tally
from coopsdr.testbed.sweep.weighting import Ladder

BITS = 256


def experiment(snr_db, changes=None, **sweep):
    sweep = {"over": {"air.snr_db": [snr_db]}, "weigh_fades": True, "workers": 0, **sweep}
    return build_experiment({"frame": {"payload_bytes": BITS // 8 - 8}, "sweep": sweep}, changes or {})


def qpsk(snr):
    return erfc(np.sqrt(snr / 2)) / 2


@pytest.mark.slow
def test_intervals_cover_a_known_per_of_one_in_100_000_after_a_few_thousand_frames():
    snr_db, generator = 36, np.random.default_rng(1)
    snr, point = 10 ** (snr_db / 10), expand(experiment(snr_db, precision=0.4)).points[0]
    ladder = Ladder(point.experiment, snr_db)
    fades = np.array([ladder.scale(trial) for trial in range(40_000)]) * generator.gamma(2, 1 / 2, 40_000)
    weights = np.array([ladder.weight(fade_db) for fade_db in 10 * np.log10(fades)])

    def finish():
        tally = Tally(point)
        while not tally.stopped:
            drawn = generator.integers(len(fades), size=BLOCK_TRIALS)
            errors = generator.binomial(BITS, qpsk(snr * fades[drawn])).tolist()
            block = Block(point=0, first=tally.trials, trials=BLOCK_TRIALS, seconds=1, rows=[])
            block.rows, block.weights = [Outcomes(bit_errors=errors, symbol_errors=errors)], weights[drawn].tolist()
            tally.add(block)
        return tally.results()[0]

    def mean(function):
        return quad(lambda heard: function(heard) * gamma.pdf(heard, 2, scale=snr / 2), 0, 100, epsabs=0)[0]

    truths = {"per": mean(lambda heard: 1 - (1 - qpsk(heard)) ** BITS), "ber": mean(qpsk)}
    rows = [finish() for _ in range(150)]
    assert 3e-6 < truths["per"] < 2e-5 and max(row["frames"] for row in rows) < 5000
    assert weights.max() <= 5 and weights.mean() == pytest.approx(1, abs=0.03)
    for rate, truth in truths.items():
        assert np.mean([row[f"{rate}_low"] <= truth <= row[f"{rate}_high"] for row in rows]) >= 0.93
        assert np.mean([row[rate] for row in rows]) == pytest.approx(truth, rel=0.07)


@pytest.mark.slow
def test_weighted_intervals_cover_the_plain_counts_of_the_real_receiver_and_radios(tmp_path):
    curves = {"weighted": {}, "plain": {"sweep.weigh_fades": False, "sweep.max_frames": 4000, "seed": 2}}
    sweep = experiment(18, curves=curves, max_frames=600, precision=0)
    weighted, plain = rows = run_sweep(sweep, tmp_path).rows
    assert weighted["frame_errors"] > 200 and 80 < plain["frame_errors"] < 250
    for rate in ("per", "ber", "ser"):
        assert weighted[f"{rate}_low"] < plain[rate] < weighted[f"{rate}_high"] < 2.5 * weighted[f"{rate}_low"]
    assert weighted["per_bound"] == pytest.approx(plain["per_bound"], rel=0.3)
    assert weighted["goodput_bps"] == pytest.approx(plain["goodput_bps"], rel=0.02)
    assert run_sweep(sweep, tmp_path).rows == rows


def test_weights_do_not_depend_on_how_trials_are_shared_out():
    bench = Bench([experiment(30, {"air.rays": [{}, {"delay_samples": 1}]})])
    parts = bench.block(0, range(3)).weights + bench.block(0, range(3, 8)).weights
    assert parts == bench.block(0, range(8)).weights and len(set(parts)) == 8


@pytest.mark.parametrize(
    "changes", [{"air.fading": "rician"}, {"air.doppler_hz": 5}, {"sweep.hops": 2}, {"sweep.live": True}]
)
def test_fades_that_cannot_be_weighted_are_refused(changes):
    with pytest.raises(InputError, match=r"sweep\.weigh_fades"):
        expand(experiment(20, changes))
