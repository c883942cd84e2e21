"""Scores, detectors side by side, and the output folder."""

import json
import socket
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from coopsdr._support.errors import InputError, RunError
from coopsdr.cli.main import app
from coopsdr.receiver.registry import ADDED, detector_names, load_detector
from coopsdr.testbed.replay import panel, score
from coopsdr.testbed.results.scoring import Scorer
from tests.cli import coopsdr, records
from tests.hop import waveform_of
from tests.saving import sigmf, table


def invoke(*words):
    return CliRunner().invoke(app, ["replay", *map(str, words)], catch_exceptions=False)


@pytest.fixture
def picky(monkeypatch):
    """A detector that passes the warm-up, which has one link, and refuses the first real frame."""

    def detect(observation):
        if len(observation.links) > 1:
            raise InputError("this frame is too long")
        return load_detector(observation.waveform, "fs-dfe")(observation)

    monkeypatch.setitem(ADDED, ("delay-diversity", "picky"), detect)


def test_all_detectors_give_one_table_even_if_one_refuses(tmp_path, air, picky):
    air.save(tmp_path)
    done = invoke(tmp_path, "--detector", "ALL")
    names = [name for name in detector_names(waveform_of()) if name != "picky"]
    rows = {}
    # A table that is wider than the terminal goes on below.
    for cells in filter(None, map(str.split, done.stdout.splitlines())):
        rows.setdefault(cells[0], []).extend(cells[1:])
    assert len(names) > 2 and done.stdout.count("ms/frame") == 1 and "errors" in rows["sent"]
    assert all(
        int(rows[name][0]) == sum(map(int, rows[name][1:3])) == 3 and float(rows[name][-1]) > 0 for name in names
    )
    assert "picky" not in rows and "picky is left out: this frame is too long" in done.stderr


def test_a_detector_that_refuses_the_size_in_advance_is_left_out_with_its_reason(tmp_path, air, replayed, monkeypatch):
    def refusal(waveform, name):
        return None if name == "fs-dfe" else "too many symbols"

    monkeypatch.setattr("coopsdr.receiver.detectors.refusal", refusal)
    result = replayed(air.save(tmp_path), detectors=["all"])
    assert list(result.summary["detectors"]) == ["fs-dfe"] and "mlse is left out: too many symbols" in result.notices


def test_the_refusal_of_the_only_detector_is_an_error(tmp_path, air, replayed, picky):
    with pytest.raises(InputError, match="too long"):
        replayed(air.save(tmp_path), detectors=["picky"])
    with pytest.raises(InputError, match="no detector 'nothing'"):
        replayed(air.save(tmp_path), detectors=["all", "nothing"])


def test_a_missing_plugin_does_not_stop_other_detectors(tmp_path, air, replayed):
    path = air.save(tmp_path, config=air.meta["global"]["coopsdr:config"] | {"receiver": {"detector": "mine"}})
    with pytest.raises(InputError, match="--plugin"):
        replayed(path)
    assert replayed(path, detectors=["fs-dfe"]).payloads == air.payloads


def test_the_folder_of_a_killed_run_replays(tmp_path, air, replayed):
    """Its metadata is as it was at the start, and its samples stop anywhere."""
    traffic = air.meta["global"]["coopsdr:traffic"] | {"frames": 10**9, "attempts": None}
    data = air.save(tmp_path, traffic=traffic, with_source=True).with_suffix(".sigmf-data")
    data.write_bytes(data.read_bytes()[: 8 * (air.starts[2] + 700) + 3])
    result = replayed(tmp_path)
    assert result.payloads == air.payloads[:2] and "cut short" in result.notices
    assert [result.summary[key] for key in ("frames_sent", "frame_errors", "simulated")] == [2, 0, True]
    data.write_bytes(b"")
    assert replayed(tmp_path).summary["frames_sent"] == 0


def test_scoring_finds_its_place_after_a_long_silence_and_holds_few_attempts(tmp_path, make_air, replayed, monkeypatch):
    monkeypatch.setattr(score, "_WINDOW", 4)
    monkeypatch.setattr(score, "_FURTHEST", 8)
    held, sent = [], Scorer.sent
    monkeypatch.setattr(Scorer, "sent", lambda self, attempt: (held.append(len(self.unsettled)), sent(self, attempt)))
    air = make_air(frames=60, frame={"payload_bytes": 16})
    air.samples[air.starts[2] - 50 : air.starts[57] - 50] = 0
    summary = replayed(air.save(tmp_path)).summary
    assert [summary[key] for key in ("frames_sent", "frames_ok", "frames_missed", "bit_errors")] == [60, 5, 55, 0]
    assert max(held) <= 16


def test_a_recording_cannot_make_replay_contact_anything_or_write_elsewhere(tmp_path, air, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        nodes = {"destination": {"uri": f"ip:127.0.0.1:{listener.getsockname()[1]}"}}
        config = air.meta["global"]["coopsdr:config"] | {"radio": {"backend": "pluto", "nodes": nodes}}
        path = air.save(tmp_path, config=config)
        before = set(tmp_path.rglob("*"))
        monkeypatch.chdir(tmp_path)
        assert json.loads(invoke(path, "--json").stdout.splitlines()[-1])["frames_ok"] == 3
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.slow
def test_out_keeps_what_was_printed_and_is_never_overwritten(tmp_path, air):
    path, out = sigmf(tmp_path / "a", air.samples, sample_rate=None), tmp_path / "out"
    frames, summary = records("replay", path, "--sample-rate", "1 MS/s", "--out", out)
    assert [frame["payload_hex"] for frame in frames] == air.payloads
    assert list(map(json.loads, (out / "frames.jsonl").read_text().splitlines())) == frames
    assert {file.name for file in out.iterdir()} >= {"config.yaml", "frames.jsonl", "summary.json", "report.html"}
    assert "already exists" in coopsdr("replay", path, "--out", out, status=2).stderr
    assert json.loads((out / "summary.json").read_text()) == summary


@pytest.mark.parametrize("out", ["new/out", "empty"])
def test_a_failed_replay_leaves_no_folder_in_the_way(tmp_path, air, out):
    (tmp_path / "empty").mkdir()
    (tmp_path / "a.csv").write_text(table(np.tile(air.samples, 3)) + "oops\n1,2\n")
    with pytest.raises(InputError, match="oops"):
        invoke(tmp_path / "a.csv", "--out", tmp_path / out)
    assert {path.name for path in tmp_path.rglob("*")} == {"empty", "a.csv"}


def test_a_full_disk_is_named(tmp_path, air, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("coopsdr.testbed.results.folders.FrameLog.append", fail)
    with pytest.raises(RunError, match="No space left"):
        invoke(air.save(tmp_path), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_detector_that_hands_on_the_trackers_decisions_is_charged_for_making_them(
    tmp_path, air, replayed, monkeypatch
):
    """The clock counts the frames that the detector works out for itself."""
    worked = []

    def detect(observation):
        worked.append(observation.tracked is None)
        return load_detector(observation.waveform, "fs-dfe")(observation)

    monkeypatch.setitem(ADDED, ("delay-diversity", "handing-on"), detect)
    monkeypatch.setattr(panel, "time", SimpleNamespace(process_time=lambda: sum(worked)))
    counts = replayed(air.save(tmp_path), detectors=["handing-on", "mlse"]).summary["detectors"]
    assert counts["handing-on"]["seconds_per_frame"] == 1 and not all(worked)
