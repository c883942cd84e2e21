import numpy as np
import pytest
from scipy.special import erfc

from coopsdr.testbed.results.intervals import Bursts, proportion_interval


def test_a_proportion_has_the_textbook_interval():
    assert proportion_interval(5, 20) == pytest.approx((0.0866, 0.4910), abs=1e-4)
    assert proportion_interval(0, 100) == pytest.approx((0, 1 - 0.025**0.01))


def interval_of(errors_per_frame, size=1000):
    bursts = Bursts(size)
    bursts.add(errors_per_frame)
    return bursts.interval()


def test_errors_in_one_burst_say_less_than_as_many_spread_out():
    burst, spread = interval_of([400] + [0] * 999), interval_of([1] * 400 + [0] * 600)
    assert burst[0] < spread[0] / 10 and burst[1] > 4 * spread[1]
    assert spread[0] < 4e-4 < spread[1]


def test_no_errors_give_an_upper_bound_that_allows_for_lost_frames():
    assert interval_of([0] * 100) == (0, proportion_interval(0, 100)[1] / 2)


@pytest.mark.parametrize("errors", [[1000], [1000] * 50, [500] * 50, [1]])
def test_an_interval_has_width_and_stays_a_rate(errors):
    low, high = interval_of(errors)
    assert 0 <= low < np.mean(errors) / 1000 <= high <= 1


@pytest.mark.parametrize("frames", [50, 400, 2000])
def test_the_interval_covers_a_fading_link_even_with_few_bad_frames(frames):
    generator, snr, covered = np.random.default_rng(frames), 100, 0
    truth = (1 - np.sqrt(snr / (2 + snr))) / 2
    for _ in range(400):
        rates = erfc(np.sqrt(snr * generator.exponential(size=frames) / 2)) / 2
        low, high = interval_of(generator.binomial(1000, rates).tolist())
        covered += low <= truth <= high
    assert proportion_interval(covered, 400)[1] > 0.95
