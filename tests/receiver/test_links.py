"""`Links` against its equation, and decoding with links that are given."""

from dataclasses import replace

import numpy as np
import pytest

import coopsdr
from coopsdr import Links
from coopsdr._support.errors import InputError

SCHEMES = ["delay-diversity", "convolutive", "alamouti", "dstbc", "space-frequency", "alamouti-ofdm"]
MOVING = {"air.snr_db": 30, "air.doppler_hz": 300, "air.rays": [{}, {"delay_samples": 2}], "receiver.refits": 0}


def config_of(changes):
    """From the scheme's shipped config, whose carriers it can bear."""
    scheme = changes.get("frame.scheme")
    return coopsdr.load_config(scheme if scheme in SCHEMES else None, changes)


def sent_and_heard(changes, trial=3):
    config = config_of(changes)
    frame = coopsdr.make_frame(config, b"genie")
    return config, frame, coopsdr.channel(config, frame, trial), coopsdr.true_model(config, trial)


def by_the_equation(links, signals, count, rate):
    n, total = np.arange(count), np.zeros((len(links.gains), count), complex)
    gains = links.gains_at(n / (count - 1))
    for k, p in np.ndindex(links.delays_samples.shape):
        at = (1 + 1e-6 * links.clock_ppm[k]) * n - links.delays_samples[k, p]
        ray = np.sinc(at[:, None] - np.arange(signals.shape[1])) @ signals[k]
        total += gains[:, k, p] * np.exp(2j * np.pi * links.cfo_hz[k] * n / rate) * ray
    return total


def test_true_links_explain_all_but_the_noise_and_so_does_a_cut_of_them():
    changes = MOVING | {"antennas": 2, "frame.payload_bytes": 16, "sweep.ideal_radios": True, "air.snr_db": 25}
    config, frame, samples, links = sent_and_heard(changes)
    count, rate = samples.shape[1], config.radio.sample_rate
    left = samples - by_the_equation(links, frame.samples, count, rate)
    assert np.mean(np.abs(left) ** 2, axis=1) == pytest.approx(links.noise_power, rel=0.15)
    part = links.at_rate(1 / rate).cut(count, 300, 500)
    left = samples[:, 300:800] - by_the_equation(part, frame.samples, 500, 1)
    assert np.mean(np.abs(left) ** 2, axis=1) == pytest.approx(links.noise_power, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_true_links_decode_and_wrong_ones_do_not(scheme, antennas):
    config, _, samples, links = sent_and_heard(MOVING | {"frame.scheme": scheme, "antennas": antennas})
    [frame] = coopsdr.decode(config, samples, links=links)
    assert frame.crc_ok and frame.payload == b"genie"
    assert [link.cfo_hz for link in frame.links] == pytest.approx(links.cfo_hz, abs=0.1)
    [frame] = coopsdr.decode(config, samples, links=replace(links, cfo_hz=links.cfo_hz + 500))
    assert not frame.crc_ok


def test_silent_links_give_no_frame():
    config, _, samples, links = sent_and_heard({})
    assert coopsdr.decode(config, samples, links=replace(links, gains=0 * links.gains)) == []


@pytest.mark.parametrize(
    ("field", "value", "reason"),
    [
        ("gains", np.ones((1, 2, 1)), r"gains must be \(antenna, relay, tap, instant\)"),
        ("gains", np.ones((2, 2, 1, 1)), r"here \(1, 2, …\), not \(2, 2, 1, 1\)"),
        ("gains", np.ones((1, 3, 1, 1)), "gains must be"),
        ("gains", np.ones((1, 2, 1, 0)), "gains must be"),
        ("cfo_hz", [0.0], r"cfo_hz must have the shape \(2,\), not \(1,\)"),
        ("delays_samples", [400.0, 400.0], r"delays_samples must have the shape \(2, 1\)"),
        ("noise_power", [1.0, 1.0], "noise_power must have the shape"),
        ("clock_ppm", [0.0], "clock_ppm must have the shape"),
        ("dc", [0, 0], "dc must have the shape"),
        ("error_variances", [0.0, 0.0], "error_variances must have the shape"),
        ("noise_power", [-1.0], "must not be negative"),
        ("cfo_hz", [np.nan, 0], "NaN"),
        ("cfo_hz", [6e5, 0], "cfo_hz is far beyond"),
        ("clock_ppm", [1e6, 0], "clock_ppm is far beyond"),
        ("gains", np.full((1, 2, 1, 1), 1e30), "gains is far beyond"),
        ("delays_samples", [[400.0], [900.0]], "delays exceed"),
    ],
)
def test_links_that_do_not_fit_are_refused(field, value, reason):
    config, _, samples, links = sent_and_heard({})
    with pytest.raises(InputError, match=f"the links cannot be used: .*{reason}"):
        coopsdr.decode(config, samples, links=replace(links, **{field: value}))


def test_the_links_of_another_function_are_refused():
    config, _, samples, _ = sent_and_heard({})
    with pytest.raises(InputError, match=r"must be coopsdr\.Links, .* not tuple"):
        coopsdr.decode(config, samples, links=coopsdr.true_links(config))


def test_gains_lie_on_straight_lines_and_hold_beyond_the_ends():
    links = Links([0.0], [[0.0]], [[[[0, 2, 2j]]]], [1.0])
    assert links.gains_at(np.array([-1, 0.25, 0.75, 1, 2])).ravel().tolist() == [0, 1, 1 + 1j, 2j, 2j]
