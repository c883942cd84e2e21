"""The same frames from every file, rate and centre; and advice when there are none."""

import json

import numpy as np
import pytest
from scipy.signal import resample_poly

import coopsdr
from coopsdr._support.errors import InputError
from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.replay import reopen
from coopsdr.testbed.replay.tuning import Tuning
from tests.hop import waveform_of
from tests.saving import columns, encode, mat, noise, npy, sdriq, sigmf, table, wav

WRITERS = {
    "a.cf32": np.ndarray.tobytes,
    "tiny.cf32": lambda samples: (1e-9 * samples).tobytes(),
    "huge.cf32": lambda samples: (1e9 * samples).tobytes(),
    "a.ci16": lambda samples: encode(samples, "ci16"),
    "a.ci8": lambda samples: encode(samples, "ci8"),
    "A.CU8": lambda samples: encode(samples, "cu8"),
    "a.wav": lambda samples: wav(samples, "i24"),
    "a.npy": lambda samples: npy(columns(samples)),
    "a.mat": lambda samples: mat({"rx": samples}, do_compression=True),
    "a.sdriq": sdriq,
    "a.csv": lambda samples: table(samples, "{i};{q}", "Run 1\nI;Q\n", ",").encode("utf-16"),
}


def arrivals(frames):
    return np.array([[frame["start_sample"] + link["delay_samples"] for link in frame["links"]] for frame in frames])


def cfos(frames):
    return np.array([[link["cfo_hz"] for link in frame["links"]] for frame in frames])


@pytest.fixture(scope="module")
def clean(tmp_path_factory, air, replayed):
    result = replayed(air.save(tmp_path_factory.mktemp("clean")))
    assert result.payloads == air.payloads and not result.notices
    assert abs(cfos(result.frames) - [11e3, -20e3]).max() < 50
    return result


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_same_frames_as_the_clean_file(tmp_path, air, replayed, clean, name):
    (tmp_path / name).write_bytes(WRITERS[name](air.samples))
    result = replayed(tmp_path / name, "delay-diversity")
    assert result.payloads == air.payloads and not result.notices
    assert abs(arrivals(result.frames) - arrivals(clean.frames)).max() < 0.05


@pytest.mark.parametrize(("up", "down", "offset"), [(1, 1, 150e3), (5, 2, 0), (96, 25, -1.2e6), (4, 5, 30e3)])
def test_another_rate_and_centre_are_converted_and_times_stay_the_recordings(
    tmp_path, air, replayed, clean, up, down, offset
):
    rate, samples = 1e6 * up / down, resample_poly(air.samples, up, down, window=("kaiser", 6))
    turns = 2j * np.pi * np.arange(len(samples)) / rate
    samples = samples * np.exp(-offset * turns)
    if rate > 2e6:  # Without a filter, this tone would fold onto the frames.
        samples += 3 * np.exp((1.1e6 - offset if offset else 1.1e6) * turns)
    captures = [{"core:sample_start": 0, "core:frequency": 2.4e9 + offset}]
    result = replayed(sigmf(tmp_path / "a", samples, sample_rate=rate, captures=captures))
    assert result.payloads == air.payloads
    assert abs(arrivals(result.frames) * down / up - arrivals(clean.frames)).max() < 0.1
    assert abs(cfos(result.frames) - cfos(clean.frames)).max() < 50
    assert result.summary["air_seconds"] == len(samples) / rate
    by_flags = replayed(tmp_path / "a.sigmf-data", sample_rate=rate, carrier=2.4e9 + offset)
    assert by_flags.frames == result.frames
    seen = np.concatenate(list(reopen(result.summary, build_experiment({})).blocks()))
    assert np.std((seen[: len(air.samples)] - air.samples[: len(seen)])[200:-200]) < 0.02


def test_a_config_that_states_no_rate_or_carrier_takes_the_recordings(tmp_path, air, replayed):
    (config := tmp_path / "a.yaml").write_text("relays: 2")
    path = sigmf(tmp_path / "a", air.samples, sample_rate=4e6, captures=[{"core:frequency": 2.401e9}])
    result = replayed(path, config)
    assert result.payloads == air.payloads and not result.notices
    assert abs(cfos(result.frames) - [44e3, -80e3]).max() < 200


def test_the_default_rate_is_used_if_only_that_gives_frames(tmp_path, air, replayed):
    (config := tmp_path / "a.yaml").write_text("relays: 2")
    result = replayed(sigmf(tmp_path / "a", resample_poly(air.samples, 3, 1), sample_rate=3e6), config)
    assert result.payloads == air.payloads and "resampling from 3 MS/s" in result.notices


@pytest.mark.parametrize(("centre", "notice"), [(915e6, "lies outside the recording"), (0, ""), ("?", "")])
def test_a_centre_far_from_the_carrier_is_not_shifted(tmp_path, air, replayed, centre, notice):
    result = replayed(sigmf(tmp_path / "a", air.samples, captures=[{"core:frequency": centre}]))
    assert result.payloads == air.payloads and notice in result.notices and bool(notice) == bool(result.notices)


@pytest.mark.parametrize("rate", [0, -1, "fast", 1e30, 100])
def test_an_impossible_rate_is_settled_by_the_flag(tmp_path, air, replayed, rate):
    path = sigmf(tmp_path / "a", air.samples, sample_rate=rate)
    with pytest.raises(InputError, match=r"sample rate.*--sample-rate"):
        replayed(path)
    assert replayed(path, sample_rate=1e6).payloads == air.payloads


def test_an_unknown_rate_names_the_flag(tmp_path, air, replayed):
    assert "--sample-rate" in replayed(sigmf(tmp_path / "a", air.samples, sample_rate=None)).notices


def test_swapped_i_and_q_are_recognised(tmp_path, air, replayed):
    path = sigmf(tmp_path / "a", 1j * air.samples.conj())
    result = replayed(path)
    assert not result.payloads and "I and Q are swapped: frames decode with --swap-iq" in result.notices
    assert replayed(path, swap_iq=True).payloads == air.payloads


@pytest.mark.parametrize(("name", "datatype"), [("a.cf32", "ci16"), ("a.ci16", "ci16_be"), ("a.cf64", "cf32")])
def test_the_wrong_type_is_recognised(tmp_path, air, replayed, name, datatype):
    (tmp_path / name).write_bytes(encode(air.samples, datatype))
    assert f"frames decode with --format {datatype}" in replayed(tmp_path / name).notices


@pytest.mark.parametrize(
    ("samples", "seen"),
    [
        (np.zeros(9000), "every sample is zero"),
        (noise(9000) / 100, "level: -42.7 dBFS rms"),
        (noise(9000) * noise(9000, 1), "clipping: none"),
        (np.clip(columns(noise(9000)), -0.45, 0.45).view(np.complex64)[:, 0], "clipping: 7"),
        (noise(9000).real, "real-valued"),
        (noise(9000) + 5, "DC"),
        (noise(100), "more than the recording has"),
        (np.full(9000, np.nan), "9,000 samples are NaN"),
    ],
    ids=range(8),
)
def test_with_no_frame_what_was_seen_is_said(tmp_path, replayed, samples, seen):
    result = replayed(sigmf(tmp_path / "a", samples))
    assert result.summary["frames_found"] == 0
    assert "no frame was found" in result.notices and seen in result.notices and "--swap-iq" in result.notices


def test_the_summary_gives_the_files_carrier_and_a_skipped_header_is_remembered(tmp_path, air, replayed):
    (path := tmp_path / "g001_2400M_1000k.cf32").write_bytes(b"odd" + air.samples.tobytes())
    assert "frames decode with --skip-bytes 3" in replayed(path).notices
    result = replayed(path, skip_bytes=3)
    assert result.payloads == air.payloads and result.summary["carrier"] == 2.4e9
    assert np.array_equal(np.concatenate(list(reopen(result.summary, build_experiment({})).blocks())), air.samples)


@pytest.mark.parametrize(("up", "down", "shape"), [(5, 16, "rrc"), (25, 32, "rrc"), (25, 32, "rect"), (3, 16, "rrc")])
def test_plain_frames_may_have_a_fraction_of_samples_per_symbol(tmp_path, replayed, up, down, shape):
    frame = {"scheme": "plain", "payload_bytes": 30, "pulse": {"shape": shape}}
    waveform, payload = waveform_of(**frame, samples_per_symbol=8), bytes(range(30))
    sent = np.pad(waveform.modulate(np.unpackbits(np.frombuffer(payload, np.uint8)), 1), 800)
    samples = resample_poly(sent * np.exp(0.02j * np.arange(len(sent))), up, down).astype(np.complex64)
    (samples := samples + 0.02 * noise(len(samples))).tofile(tmp_path / "a.cf32")
    tree = {"relays": 1, "radio": {"sample_rate": 1e6}, "frame": frame | {"samples_per_symbol": 8 * up / down}}
    (config := tmp_path / "a.yaml").write_text(json.dumps(tree))
    (found,) = replayed(tmp_path / "a.cf32", config).frames
    assert found["payload_hex"] == payload.hex()
    assert found["start_sample"] == pytest.approx((800 + waveform.margin) * up / down, abs=1)
    assert found["links"][0]["cfo_hz"] == pytest.approx(0.02 / (2 * np.pi) * 1e6 * down / up, abs=20)
    (decoded,) = coopsdr.decode(build_experiment(tree), samples)
    assert (decoded.payload, decoded.start_sample) == (payload, found["start_sample"])
    with pytest.raises(InputError, match="samples_per_symbol: a fraction"):
        coopsdr.make_frame(build_experiment(tree), payload)


def test_raw_channels_are_picked_or_else_advised(tmp_path, air, replayed):
    (path := tmp_path / "both.ci16").write_bytes(encode(np.ravel([0.5j * air.samples, air.samples], "F"), "ci16"))
    assert replayed(path, "delay-diversity", channels=2, pick="1").payloads == air.payloads
    assert "frames decode with --channels 2" in replayed(path, "delay-diversity").notices
    for pick in "01":
        result = replayed(path, "delay-diversity", pick=pick)
        assert result.payloads == air.payloads and result.summary["channels"] == 2 and "is taken" in result.notices


@pytest.mark.parametrize("rate", [0.8e6, 1e6, 2.5e6])
def test_tuning_treats_each_antenna_as_it_does_one(rate):
    tuning, both = Tuning(rate, 1e6, 1e5, swap_iq=True), np.array([noise(), noise(seed=1)])
    together = np.hstack(list(tuning.apply(np.array_split(both, 3, axis=1))))
    np.testing.assert_allclose(together, [np.hstack(list(tuning.apply([row]))) for row in both], atol=1e-4)
