import json
import random

import pytest
import sigmf

from tests.cli import coopsdr, records


def a_file(folder, size):
    path = folder / "letter.bin"
    path.write_bytes(random.Random(size).randbytes(size))
    return path


def lines_of(folder):
    return [json.loads(line) for line in (folder / "frames.jsonl").read_text().splitlines()]


@pytest.fixture(scope="module")
def default_run(tmp_path_factory):
    """From a working folder whose names could shadow ours."""
    here = tmp_path_factory.mktemp("here")
    for name in ("receiver", "nodes", "configs", "numpy"):
        (here / f"{name}.py").write_text("raise SystemExit('shadowed')")
    sent = a_file(here, 40_000)
    crystals = {"air.radios.source.ppm": 25, "air.radios.relay-1.ppm": -25, "air.radios.relay-2.ppm": 25}
    words, settings = ("run", "--no-report", "--send", sent), crystals | {"air.radios.destination.ppm": -25}
    frames, summary = records(*words, "--out", "run", settings=settings, cwd=here)
    return (
        here / "run",
        sent,
        frames,
        summary,
        lambda out: coopsdr(*words, "--no-report", "--out", out, settings=settings),
    )


def test_a_file_arrives_whole_with_crystals_at_their_limits(default_run):
    folder, sent, _, summary, _ = default_run
    assert (folder / "received" / sent.name).read_bytes() == sent.read_bytes()
    assert summary["frames_sent"] == 162 + summary["file"]["resends"] == summary["frames_ok"] + summary["frame_errors"]
    assert summary["direct"]["frames_ok"] < summary["frames_ok"] / 2
    assert [relay["cfo_hz"] for relay in summary["relays"]] == pytest.approx([0, 120_000], abs=50)


def test_relays_arrive_within_a_tenth_of_a_symbol(default_run):
    summary = default_run[3]
    assert summary["turnaround_ms"] == 131
    assert summary["timing"]["within_tenth_symbol"] >= 0.99 * summary["timing"]["relay_frames"] > 300


@pytest.mark.slow
def test_the_same_seed_gives_the_same_samples_and_frames(default_run, tmp_path):
    folder, *_, run_again = default_run
    assert "Delivered whole" in run_again(tmp_path).stdout
    for name in ("frames.jsonl", "destination.sigmf-data"):
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()


def test_replay_gives_the_runs_frames_and_counts(default_run):
    folder, _, frames, summary, _ = default_run
    replayed, again = records("replay", folder)
    assert replayed == frames
    for key in ("frames_sent", "frames_ok", "frame_errors", "bit_errors", "air_seconds"):
        assert again[key] == summary[key]


def test_the_recording_is_valid_sigmf_with_an_annotation_per_frame(default_run):
    folder, _, frames, *_ = default_run
    recording = sigmf.fromfile(folder / "destination.sigmf-meta")
    recording.validate()
    assert [note["core:sample_start"] for note in recording.get_annotations()] == [f["start_sample"] for f in frames]


def test_a_run_folder_is_never_overwritten(default_run):
    folder = default_run[0]
    before = lines_of(folder)
    assert "already exists" in coopsdr("run", "--out", folder, status=2).stderr
    assert lines_of(folder) == before


@pytest.mark.slow
def test_a_relay_that_hears_nothing_sends_nothing(tmp_path):
    settings = {"frames": 20, "relays": 3, "air.snr_db": 30, "air.links.source.relay-1.snr_db": -100}
    frames, summary = records("run", "--no-report", "--out", tmp_path, settings=settings)
    assert [relay["forwarded"] > 0 for relay in summary["relays"]] == [False, True, True]
    assert summary["frames_ok"] >= 19
    assert {link["relay"] for frame in frames for link in frame["links"]} == {2, 3}


@pytest.mark.slow
def test_a_file_that_cannot_get_through_fails_and_says_what_is_missing(tmp_path):
    settings = {"air.snr_db": 3, "air.fading": "none", "max_resends": 1}
    done = coopsdr(
        "run", "--no-report", "--send", a_file(tmp_path, 600), "--out", tmp_path / "run", settings=settings, status=1
    )
    assert "600 of 600 bytes are missing (0–599)" in done.stderr
    assert json.loads((tmp_path / "run" / "summary.json").read_text())["frames_sent"] == 6
    assert not (tmp_path / "run" / "received" / "letter.bin").exists()


@pytest.mark.slow
def test_locked_carriers_land_on_their_deliberate_offsets(tmp_path):
    settings = {"frames": 20, "relay.carrier": "locked", "relay.offsets": "[0.1, -0.1]", "air.snr_db": 30}
    first, second = records("run", "--no-report", "--out", tmp_path, settings=settings)[1]["relays"]
    assert first["cfo_hz"] - second["cfo_hz"] == pytest.approx(100_000, abs=50)


@pytest.mark.slow
@pytest.mark.parametrize("deaf", ["air.radios.relay-2.self_leakage_db", "air.self_leakage_db"])
def test_timing_advance_alone_lines_up_relays_that_cannot_hear_themselves(tmp_path, deaf):
    settings = {"frames": 20, "air.snr_db": 30, deaf: "null"}
    _, summary = records("run", "--no-report", "--out", tmp_path, settings=settings)
    assert summary["relays"][1]["heard_itself"] is False
    assert summary["timing"]["within_tenth_symbol"] == summary["timing"]["relay_frames"] >= 38


@pytest.mark.slow
def test_drifting_crystals_stay_in_line(tmp_path):
    drifts = {"air.radios.relay-1.drift_ppm_per_minute": 600, "air.radios.relay-2.drift_ppm_per_minute": -10}
    _, summary = records("run", "--no-report", "--out", tmp_path, settings={"frames": 60, "air.snr_db": 30} | drifts)
    assert summary["timing"]["within_tenth_symbol"] == summary["timing"]["relay_frames"] >= 115


@pytest.mark.slow
def test_virtual_plutos_get_no_warning_of_licensed_bands(tmp_path, libiio):
    settings = {"frames": 5, "radio.backend": "virtual-pluto"}
    assert "licence" not in coopsdr("run", "--no-report", "--out", tmp_path, settings=settings).stderr
