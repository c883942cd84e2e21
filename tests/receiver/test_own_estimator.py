"""A user's estimator: what it is given, what becomes of its links, and its mistakes."""

import sys
from dataclasses import replace

import numpy as np
import pytest

import coopsdr
from coopsdr._support.errors import InputError, RunError
from tests import cli
from tests.codes import added_codes
from tests.estimators import LEAST_SQUARES, added_estimators
from tests.receiver.test_links import SCHEMES, by_the_equation, config_of
from tests.sweeps import small_sweep

STEADY = {"air.snr_db": 28, "air.fading": "none", "receiver.refits": 0, "frame.payload_bytes": 32}


def decoded(function, changes=None):
    with added_estimators(mine=function), added_codes():
        config = config_of(STEADY | {"receiver.estimator": "mine"} | (changes or {}))
        return coopsdr.decode(config, coopsdr.channel(config, coopsdr.make_frame(config, b"mine"), 1))


def heard_of(changes=None):
    calls = []
    decoded(lambda heard: calls.append(heard) or heard.builtin, changes)
    return calls[0]


def changed(**changes):
    """An estimator that puts each field of ours through its function."""
    return lambda heard: replace(
        heard.builtin, **{name: change(getattr(heard.builtin, name)) for name, change in changes.items()}
    )


@pytest.mark.slow
@pytest.mark.parametrize("antennas", [1, 3])
@pytest.mark.parametrize("scheme", [*SCHEMES, "shuffle"])
class TestEveryScheme:
    def test_the_example_decodes(self, scheme, antennas):
        changes = {"frame.scheme": scheme, "antennas": antennas, "receiver.estimator": "least-squares"}
        assert [frame.payload for frame in decoded(changed(), changes | {"air.rays": [{}]})] == [b"mine"]

    def test_ours_handed_back_decode_and_nothing_corrects_wrong_ones(self, scheme, antennas):
        changes = {"frame.scheme": scheme, "antennas": antennas}
        [right], [wrong] = (decoded(changed(cfo_hz=lambda own, off=off: own + off), changes) for off in (0, 3000))
        assert right.payload == b"mine" and not wrong.crc_ok
        offsets = [two.cfo_hz - one.cfo_hz for one, two in zip(right.links, wrong.links, strict=True)]
        assert offsets == pytest.approx([3000, 3000], abs=1)

    def test_the_known_signals_through_our_links_explain_the_clean_samples(self, scheme, antennas):
        heard = heard_of({"frame.scheme": scheme, "antennas": antennas, "sweep.ideal_radios": True, "air.snr_db": 22})
        ours, (rows, count) = heard.builtin, heard.samples.shape
        assert rows == antennas and heard.sample_rate == 1e6 and heard.is_clean.sum() > 100
        assert -1 < ours.delays_samples.min() <= 256 and ours.delays_samples.min() + heard.known.shape[1] <= count
        left = np.abs(heard.samples - by_the_equation(ours, heard.known, count, 1e6)) ** 2 / ours.noise_power[:, None]
        assert left[:, heard.is_clean].mean() < 1.4 and left[:, ~heard.is_clean].mean() > 10


def test_nothing_that_it_is_given_can_be_written_to():
    heard = heard_of()
    arrays = [heard.samples, heard.known, heard.is_clean, *vars(heard.builtin).values()]
    assert len(arrays) == 10 and not any(array.flags.writeable for array in arrays)
    with pytest.raises(RunError, match=r"estimator mine failed: .*read-only"):
        decoded(lambda heard: heard.samples.fill(0))


def test_an_antenna_that_gives_nothing_does_no_harm():
    with added_estimators():
        config = config_of(STEADY | {"receiver.estimator": "least-squares", "antennas": 2, "frame.training": "spread"})
        samples = coopsdr.channel(config, coopsdr.make_frame(config, b"mine")) * np.array([[0], [1]])
        assert [frame.payload for frame in coopsdr.decode(config, samples)] == [b"mine"]


def test_refits_mend_a_rough_estimate():
    rough = changed(cfo_hz=lambda own: own + 250)
    assert [decoded(rough, {"receiver.refits": refits})[0].crc_ok for refits in (0, 3)] == [False, True]


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda heard: None, r"returned NoneType; it must return coopsdr\.Links"),
        (lambda heard: (heard.builtin,), "returned tuple"),
        (lambda heard: 1 / 0, r"failed: .*ZeroDivisionError"),
        (lambda heard: sys.exit(0), "failed: "),
        (lambda: None, "failed: .*TypeError"),
        (changed(cfo_hz=lambda own: own[:1]), "returned links that do not fit: cfo_hz must have the shape"),
        (changed(gains=lambda own: own[0]), "returned links that do not fit: gains must be"),
        (changed(noise_power=lambda own: -own), "returned links that do not fit: .*negative"),
        (changed(cfo_hz=lambda own: own + 1j), "failed: .*cfo_hz must be real"),
        (changed(noise_power=lambda own: None), "failed: .*noise_power must be"),
    ],
)
def test_a_mistake_is_named(function, reason):
    with pytest.raises(RunError, match=f"^estimator mine {reason}"):
        decoded(function)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("scheme", "antennas"), [("delay-diversity", 1), ("dstbc", 2), ("space-frequency", 2)])
@pytest.mark.parametrize("value", [0, 1e-30, 3000, 4e5, 1e30, np.inf, np.nan])
@pytest.mark.parametrize(
    "field", ["cfo_hz", "delays_samples", "gains", "noise_power", "clock_ppm", "dc", "error_variances"]
)
def test_wild_values_cost_a_frame_at_most(field, value, scheme, antennas):
    def spoil(own):
        """All of them with one antenna, and with two those of the first antenna or relay."""
        own = own.copy()
        own[: 1 if antennas > 1 else None] = value
        return own

    frames = decoded(changed(**{field: spoil}), {"frame.scheme": scheme, "receiver.refits": 3, "antennas": antennas})
    assert len(frames) <= 1
    for frame in frames:
        assert np.isfinite([frame.snr_db, frame.evm_db, *frame.llrs]).all()
        assert abs(frame.start_sample - 430) < 200 and (frame.payload == b"mine" or not frame.crc_ok)


def test_names_that_are_taken_or_unknown_are_refused():
    with pytest.raises(InputError, match="there is an estimator joint already"):
        coopsdr.estimator("joint")
    with pytest.raises(InputError, match=r"'absent' is unknown; choose from .*--plugin"):
        coopsdr.load_config(None, {"receiver.estimator": "absent"})
    with added_estimators(), pytest.raises(InputError, match="these frames can only be received"):
        coopsdr.load_config("wifi", {"receiver.estimator": "least-squares"})


@pytest.mark.slow
@pytest.mark.parametrize("network", [{}, {"sweep.hops": 2}, {"sweep.hops": 2, "relay.protocol": "amplify"}])
def test_a_sweep_uses_it_at_the_destination_alone(tmp_path, network):
    settings = STEADY | {"sweep.max_frames": 10, "antennas": 2, "air.snr_db": 32} | network
    with added_estimators(turned=changed(gains=lambda own: -own), same=changed()):
        over = {"receiver.estimator": ["turned", "joint", "same"]}
        rows = small_sweep(tmp_path, over, settings).rows
    assert [(row["per"], row["frames_missed"]) for row in rows] == [(1, 0), (0, 0), (0, 0)]


PLUGIN = """
import sys
from dataclasses import replace

import coopsdr

@coopsdr.estimator("turned")
def turned(heard):
    return replace(heard.builtin, gains=-heard.builtin.gains)

@coopsdr.estimator("leaves")
def leaves(heard):
    sys.exit(0)

@coopsdr.estimator("two-antennas")
def two_antennas(heard):
    assert heard.samples.shape[0] == 2 and heard.sample_rate == 1e6
    return heard.builtin
"""


@pytest.mark.slow
def test_a_run_and_its_replay_use_it(tmp_path):
    (plugin := tmp_path / "mine.py").write_text(PLUGIN)
    plugins, folder = ("--plugin", plugin, "--plugin", LEAST_SQUARES), tmp_path / "run"
    settings = STEADY | {"frames": 10, "antennas": 2, "receiver.estimator": "two-antennas"}
    frames, _ = cli.records("run", *plugins, "--out", folder, settings=settings)
    assert sum(frame["crc_ok"] for frame in frames) >= 8
    for name, is_right in (("least-squares", True), ("turned", False)):
        again, _ = cli.records("replay", folder, *plugins, settings={"receiver.estimator": name})
        assert len(again) >= 8 and all(frame["crc_ok"] == is_right for frame in again)
    failed = cli.coopsdr("replay", folder, *plugins, settings={"receiver.estimator": "leaves"}, status=1)
    assert "estimator leaves failed" in failed.stderr
    again, _ = cli.records("replay", folder, *plugins)
    assert [frame["sequence"] for frame in again] == [frame["sequence"] for frame in frames]
    assert "--plugin" in cli.coopsdr("replay", folder, status=2).stderr
    cli.coopsdr("report", folder)


@pytest.mark.slow
@pytest.mark.parametrize("command", [("run", "--no-report"), ("sweep", "--set", "sweep.workers=1")], ids=lambda c: c[0])
def test_one_that_exits_in_another_process_is_named(tmp_path, command):
    (plugin := tmp_path / "mine.py").write_text(PLUGIN)
    settings = STEADY | {"frames": 10, "receiver.estimator": "leaves"}
    failed = cli.coopsdr(*command, "--plugin", plugin, "--out", tmp_path / "out", settings=settings, status=1)
    assert "estimator leaves failed" in failed.stderr
