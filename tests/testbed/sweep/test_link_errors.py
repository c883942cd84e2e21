"""The errors of the estimated links, and their Cramér-Rao bounds."""

from dataclasses import replace

import numpy as np
import pytest

from coopsdr import Links
from coopsdr._support.errors import InputError
from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.report import write_report
from coopsdr.testbed.results.blocks import LINK_ERRORS, LinkError, Outcomes
from coopsdr.testbed.results.sweep_table import read_sweep
from coopsdr.testbed.sweep.folder import TRIALS
from coopsdr.testbed.sweep.link_bound import link_bounds
from coopsdr.testbed.sweep.link_errors import LinkErrorTally
from coopsdr.testbed.sweep.points import expand
from tests.estimators import added_estimators
from tests.sweeps import small_sweep

CFO, DELAY, RESPONSE = LINK_ERRORS
STEADY = {"sweep.link_errors": True, "sweep.ideal_radios": True, "air.fading": "none", "receiver.refits": 0}
BAND = np.linspace(-0.25, 0.25, 33), np.full(33, 1 / 33)
TIMES = np.linspace(-200, 200, 5)


def noise_like(rows, count, seed=0):
    """Signals that fill half of the band, and fade in and out."""
    spectra = np.random.default_rng(seed).standard_normal((rows, 2 * count)).view(complex)
    return np.fft.ifft(spectra * (np.abs(np.fft.fftfreq(count)) < 0.25), norm="ortho") * np.hanning(count)


def test_one_ray_has_the_textbook_bounds():
    n, width, noises, gains = np.arange(-200, 200), 30, np.array([0.1, 0.4]), np.array([2, 1j])
    pulse = np.exp(-(n**2) / (4 * width**2))
    links = Links([0.01], [[7.3]], gains.reshape(2, 1, 1, 1), noises)
    [[cfo, delay, _]] = link_bounds(pulse[None], links, [BAND], TIMES)
    snr = np.sum(pulse**2) * np.sum(np.abs(gains) ** 2 / noises)
    # A Gaussian pulse's rms duration is its width, and its rms bandwidth is 1 / (4π · width).
    assert cfo == pytest.approx(1 / (8 * np.pi**2 * snr * width**2), rel=1e-3)
    assert delay == pytest.approx(2 * width**2 / snr, rel=1e-3)


def test_the_bounds_are_those_of_finite_differences_for_rays_relays_and_antennas():
    signals, noises, f, n = noise_like(2, 400), np.array([0.01, 0.03]), np.fft.fftfreq(512), np.arange(512)
    true = np.r_[0.002, -0.001, 20.2, 22.9, 21.1, 25.4, np.random.default_rng(1).standard_normal(16)]

    def parts(values):
        return values[:2], values[2:6].reshape(2, 2), values[6:].view(complex).reshape(2, 2, 2)

    def mean(values):
        cfos, delays, gains = parts(values)
        rays = np.fft.ifft(np.fft.fft(signals, 512)[:, None] * np.exp(-2j * np.pi * delays[..., None] * f))
        return np.einsum("akp,kpn,kn,a->an", gains, rays, np.exp(2j * np.pi * np.outer(cfos, n)), noises**-0.5)

    def response(values, times=TIMES):
        cfos, delays, gains = parts(values)
        taps = gains[:, 1] @ np.exp(-2j * np.pi * np.outer(delays[1], BAND[0]))
        return taps[:, None] * np.exp(2j * np.pi * cfos[1] * (220.2 + times))[:, None]

    def lateness(values):
        products = np.sum(response(values, np.zeros(1)) * response(true, np.zeros(1)).conj(), axis=(0, 1))
        return -np.polyfit(2 * np.pi * BAND[0], np.angle(products), 1, w=np.abs(products) ** 0.5)[0]

    def slopes(function):
        return np.array([np.ravel(function(true + h) - function(true - h)) / 2e-7 for h in 1e-7 * np.eye(len(true))])

    covariance = np.linalg.inv(2 * (slopes(mean).conj() @ slopes(mean).T).real)
    delay, spread = (np.sum(slopes(own).conj() * (covariance @ slopes(own))).real for own in (lateness, response))
    cfos, delays, gains = parts(true)
    bounds = link_bounds(signals, Links(cfos, delays, gains[..., None], noises), [BAND] * 2, TIMES)
    assert bounds[1] == pytest.approx([covariance[1, 1], delay, spread / (5 * 33)], rel=1e-3)


def test_rays_that_coincide_have_the_bounds_of_one_and_a_silent_relay_has_none():
    signals = noise_like(2, 400)
    one = Links([0, 0], [[3.0], [3.0]], [[[[2]], [[0]]]], [0.1])
    two = Links([0, 0], [[3.0, 3.0]] * 2, [[[[1], [1]], [[0], [0]]]], [0.1])
    bounds = [link_bounds(signals, links, [BAND] * 2, TIMES) for links in (one, two)]
    assert bounds[0] == pytest.approx(bounds[1], rel=1e-6) and bounds[0][0].all() and not bounds[0][1].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"frame.scheme": "dstbc"},
        {"frame.scheme": "space-frequency"},
        {"frame.scheme": "delay-diversity", "antennas": 2},
    ],
    ids=lambda changes: changes["frame.scheme"],
)
def test_least_squares_on_the_training_meets_its_bound_and_ours_stays_above_the_other(tmp_path, changes):
    settings = (
        STEADY | {"sweep.cfo": 0.02, "sweep.delay": 0.02, "sweep.max_frames": 150, "sweep.precision": 0} | changes
    )
    with added_estimators(), pytest.MonkeyPatch.context() as patch:
        patch.setattr("tests.sweeps.SMALL", {"sweep.workers": 0, "frame.payload_bytes": 64})
        theirs, ours = small_sweep(tmp_path, {"receiver.estimator": ["least-squares", "joint"]}, settings).rows
    for name in LINK_ERRORS:
        assert 0.75 < theirs[name] / theirs[f"{name}_crb"] < 1.45
        assert ours[f"{name}_crb"] == theirs[f"{name}_crb"] > ours[f"{name}_crb_all_known"]
        assert ours[f"{name}_high"] > ours[name] > ours[f"{name}_low"]
        assert ours[f"{name}_high"] > ours[f"{name}_crb_all_known"]


@pytest.mark.slow
def test_errors_that_are_put_in_are_measured(tmp_path):
    def spoilt(**changes):
        return lambda heard: replace(heard.builtin, **{k: f(getattr(heard.builtin, k)) for k, f in changes.items()})

    estimators = {
        "cfo": spoilt(cfo_hz=lambda own: own + 200),
        "delay": spoilt(delays_samples=lambda own: own + 1.5),
        "gain": spoilt(gains=lambda own: 1.2 * own),
        "deaf": spoilt(gains=lambda own: own * np.array([1, 0])[:, None, None]),
    }
    # The crystals differ, so the clocks do too.
    settings = STEADY | {"air.snr_db": 40, "sweep.max_frames": 10, "frame.payload_bytes": 200, "antennas": 2}
    with added_estimators(**estimators):
        cfo, delay, gain, deaf = small_sweep(tmp_path, {"receiver.estimator": list(estimators)}, settings).rows
    assert cfo[CFO] == pytest.approx(200**2, rel=0.05) and cfo[DELAY] < 1e-3
    assert delay[DELAY] == pytest.approx(1.5**2, rel=0.05) and delay[CFO] < 100
    assert gain[RESPONSE] == pytest.approx(0.2**2, rel=0.05) and gain["links_reported"] == 1
    assert deaf[RESPONSE] == pytest.approx(0.5, rel=0.02) and deaf["links_reported"] == 0.5 and deaf[CFO] < 100


def test_frames_count_by_their_weights_and_the_interval_covers_the_mean():
    generator, covered = np.random.default_rng(0), 0
    for _ in range(300):
        # One frame in ten is in a fade, and such frames are drawn half of the time.
        is_faded = generator.random(200) < 0.5
        tally, errors = LinkErrorTally(relays=2), generator.chisquare(2, 200) * np.where(is_faded, 11, 1)
        frames = [LinkError(2, error, 1, 0.5) for error in errors]
        tally.add(Outcomes(link_errors={CFO: frames}), np.where(is_faded, 0.2, 1.8).tolist())
        columns = tally.columns()
        covered += columns[f"{CFO}_low"] < 2 < columns[f"{CFO}_high"]
    assert 0.91 < covered / 300 < 0.99
    assert [columns[key] for key in (f"{CFO}_crb", f"{CFO}_crb_all_known", "links_reported")] == pytest.approx(
        [0.5, 0.25, 1]
    )


@pytest.mark.slow
def test_it_adds_columns_and_a_figure_and_changes_nothing_else(tmp_path):
    over = {"air.snr_db": [-25, 12, 20], "sweep.parameters": ["estimated", "true"]}
    settings = {"sweep.max_frames": 25, "air.doppler_hz": 50, "air.rays": [{}, {"delay_samples": 2}]}
    off, on = (
        small_sweep(tmp_path / str(flag), over, settings | {"sweep.link_errors": flag}) for flag in (False, True)
    )
    assert [{key: row[key] for key in off.rows[0]} for row in on.rows] == off.rows
    assert CFO not in off.rows[0] and "link_errors" not in (off.folder / TRIALS).read_text()
    assert [row[RESPONSE] is not None for row in on.rows] == [False, False, True, False, True, False]
    assert on.rows[0]["links_reported"] == 0 and on.rows[4][RESPONSE] < on.rows[2][RESPONSE] < 0.1
    resumed = small_sweep(on.folder, over, settings | {"sweep.link_errors": True})
    assert resumed.rows == on.rows == read_sweep(on.folder).rows
    for sweep in (off, on):
        assert ("Cramér-Rao" in write_report(sweep.folder).read_text("utf-8")) == (sweep is on)
        assert (sweep.folder / "figures" / "link-errors.pdf").exists() == (sweep is on)


@pytest.mark.parametrize(
    ("over", "settings", "reason"),
    [
        ({"sweep.hops": [1, 2]}, {}, "measures the relays' hop alone"),
        ({"air.snr_db": [20]}, {"sweep.live": True}, "cannot be applied to a live network"),
        ({"sweep.link_errors": [True, False]}, {}, "holds for the whole sweep"),
    ],
)
def test_it_is_refused_where_there_are_no_true_links(tmp_path, over, settings, reason):
    with pytest.raises(InputError, match=f"sweep.link_errors {reason}"):
        small_sweep(tmp_path, over, {"sweep.link_errors": True} | settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("over", "settings", "drawing"),
    [
        ({"air.snr_db": [20]}, {"receiver.estimator": "no-cfo", "sweep.cfo": 0}, {"bounds": ["none"]}),
        ({"frame.scheme": ["alamouti", "convolutive"]}, {"sweep.weigh_fades": True}, {"bounds": ["all"]}),
        ({"air.snr_db": [15, 25], "relays": [1, 3], "receiver.refits": [0, 3]}, {}, {"x": "ebn0_sent_db"}),
    ],
    ids=["an exact estimate", "categories", "panels"],
)
def test_every_layout_is_drawn(tmp_path, over, settings, drawing):
    with added_estimators(**{"no-cfo": lambda heard: replace(heard.builtin, cfo_hz=[0, 0])}):
        sweep = small_sweep(tmp_path, over, {"sweep.link_errors": True, "sweep.max_frames": 10} | settings)
    assert all(0 < row[f"{RESPONSE}_crb_all_known"] < row[f"{RESPONSE}_crb"] for row in sweep.rows)
    write_report(tmp_path, drawing)
    assert (tmp_path / "figures" / "link-errors.png").is_file()


@pytest.mark.parametrize(("relays", "copies"), [(2, 1), (1, 2), (2, 2)])
def test_it_is_refused_for_copies_that_are_all_alike(relays, copies):
    changes = {"frame.scheme": "plain", "relays": relays, "frame.copies": copies, "sweep.link_errors": True}
    with pytest.raises(InputError, match="cannot tell whose a plain frame's copies are"):
        expand(build_experiment({}, changes))
