"""The data that people plot: links beside the true ones, and a replay's arrays."""

import dataclasses
import json

import numpy as np
import pytest
from scipy.io import loadmat

import coopsdr
from tests import cli
from tests.documents import ROOT

ECHO = [{}, {"delay_samples": 3.4, "power_db": -5}]


def link_error_db(scheme, snr_db, rays):
    config = coopsdr.load_config(scheme, {"air.snr_db": snr_db, "air.rays": rays, "air.fading": "none"})
    sent, errors = coopsdr.make_frame(config, b""), []
    for trial in range(10):
        (frame,) = coopsdr.decode(config, coopsdr.channel(config, sent, trial))
        for link, true in zip(frame.links, coopsdr.true_links(config, trial, frame), strict=True):
            assert link.cfo_hz == pytest.approx(true.cfo_hz, abs=200) and len(true.taps) == len(rays)
            assert link.gain_db == pytest.approx(true.gain_db, abs=1.5)
            error = link.frequency_response - true.frequency_response
            errors.append(np.mean(np.abs(error) ** 2) / np.mean(np.abs(true.frequency_response) ** 2))
    return 10 * np.log10(np.mean(errors))


@pytest.mark.parametrize("rays", [[{}], ECHO], ids=["flat", "echo"])
@pytest.mark.parametrize("scheme", ["delay-diversity", "coded", "dstbc", "space-frequency"])
def test_an_estimated_frequency_response_is_the_true_one(scheme, rays):
    assert link_error_db(scheme, 30, rays) < -20


def test_a_flat_link_has_one_tap_of_its_gain_and_is_still_five_numbers():
    config = coopsdr.load_config(None, {"air.snr_db": 25})
    link = coopsdr.decode(config, coopsdr.channel(config, coopsdr.make_frame(config, b"")))[0].links[0]
    assert 20 * np.log10(np.abs(link.taps)) == pytest.approx([link.gain_db], abs=0.3)
    assert coopsdr.Link(**json.loads(json.dumps(dataclasses.asdict(link)))) == link


def test_the_channel_sends_the_samples_whatever_they_are():
    config = coopsdr.load_config(None, {"air.snr_db": 30})
    first, second = coopsdr.make_frame(config, b"first"), coopsdr.make_frame(config, b"second")

    def payloads(samples):
        heard = coopsdr.channel(config, dataclasses.replace(first, samples=samples))
        return [frame.payload for frame in coopsdr.decode(config, heard)]

    assert payloads(np.zeros_like(first.samples)) == []
    assert payloads(np.hstack([second.samples, first.samples])) == [b"second", b"first"]
    for wrong in (first.samples[:1], first.samples * np.nan):
        with pytest.raises(coopsdr.InputError):
            payloads(wrong)


@pytest.mark.slow
def test_replay_saves_the_same_arrays_for_numpy_and_matlab(tmp_path):
    recording = ROOT / "tests" / "stored" / "version-1" / "run"
    frames, _ = cli.records("replay", recording, "--out", tmp_path / "out", "--arrays")
    saved, matlab = np.load(tmp_path / "out" / "frames.npz"), loadmat(tmp_path / "out" / "frames.mat")
    assert saved["start_sample"].tolist() == [frame["start_sample"] for frame in frames]
    assert saved["link_cfo_hz"].tolist() == [[link["cfo_hz"] for link in frame["links"]] for frame in frames]
    np.testing.assert_array_equal(saved["llrs"] < 0, saved["symbols"].view(np.float32) < 0)
    for name in ("symbols", "llrs", "link_taps", "link_frequency_response"):
        np.testing.assert_array_equal(matlab[name], saved[name])
    assert "--out" in cli.coopsdr("replay", recording, "--arrays", status=2).stderr
