"""Runs that keep only their damaged frames' samples, or none."""

import json
import shutil
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
import sigmf

import coopsdr
from coopsdr._support.errors import InputError
from coopsdr.nodes.plan import Plan
from coopsdr.testbed.replay import open_replay, replay
from coopsdr.testbed.report import write_report
from coopsdr.testbed.report.run_folder import read_run_folder
from coopsdr.testbed.report.run_signals import signal_sections
from coopsdr.testbed.results.folders import claim_folder
from coopsdr.testbed.results.partial_samples import Ring
from coopsdr.testbed.results.recorder import start_recorder
from coopsdr.testbed.results.recordings import read_run_traffic
from coopsdr.testbed.results.scoring import Attempt
from tests import cli
from tests.testbed.report.pages import Report
from tests.watching import every_cell, poor_run, settled_view, table_of, words


def recorded_again(whole, folder, keep):
    """The folder that the same run would have left with another `keep_samples`."""
    config = whole.config.model_copy(update={"keep_samples": keep})
    plan, samples = Plan(config), (whole.folder / "destination.sigmf-data").read_bytes()
    claim_folder(folder, config)
    for name in ("frames.jsonl", "summary.json"):
        shutil.copy(whole.folder / name, folder)
    recorder, written = start_recorder(folder, config, plan, read_run_traffic(whole.folder)), 0
    for line in whole.frames():
        while written < line["start_sample"] + plan.period:
            recorder.write(samples[4 * written : 4 * (written := written + plan.block)])
        attempt = None if line["attempt"] is None else Attempt(line["attempt"], 0)
        recorder.frame(SimpleNamespace(**line, sample_count=plan.relayed.length), line["bit_errors"], attempt)
    recorder.close({})
    return coopsdr.read_run(folder)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """With all its samples, and with the damaged frames'."""
    whole = coopsdr.read_run(poor_run(tmp_path_factory))
    return whole, recorded_again(whole, tmp_path_factory.mktemp("damaged"), "damaged")


def damaged(run):
    return [frame for frame in run.frames() if not frame["crc_ok"]]


def test_the_damaged_frames_samples_are_kept_and_no_others(runs):
    whole, partial = runs
    assert len(damaged(whole)) > 10
    length = whole.config.frame.waveform(2).length
    for frame in whole.frames():
        start = frame["start_sample"]
        if frame["crc_ok"]:
            with pytest.raises(InputError, match="keep_samples"):
                partial.samples(start, length)
        else:
            assert np.array_equal(partial.samples(start, length), whole.samples(start, length))
    assert (partial.folder / "destination.sigmf-data").stat().st_size < 4 * 2 * length * len(damaged(whole))


def test_the_recording_says_where_its_pieces_lay(runs):
    whole, partial = runs
    recording = sigmf.fromfile(partial.folder / "destination.sigmf-meta")
    recording.validate()
    for capture in recording.get_captures():
        kept = recording.read_samples(capture["core:sample_start"], 100)
        assert np.array_equal(kept, whole.samples(capture.get("core:global_index", 0), 100))
    assert len(recording.get_annotations()) == len(damaged(whole))


@pytest.mark.parametrize("killed", [False, True])
def test_replay_scores_the_kept_frames_alone_and_says_so(runs, tmp_path, killed):
    folder, warnings = shutil.copytree(runs[1].folder, tmp_path / "run"), []
    if killed:
        meta = json.loads((folder / "destination.sigmf-meta").read_text())
        meta["global"]["coopsdr:traffic"] |= {"resent": [], "attempts": 0}
        (folder / "destination.sigmf-meta").write_text(json.dumps(meta))
    *frames, summary = replay(open_replay(folder, warn=warnings.append), runs[1].config)
    expected = {frame["attempt"]: frame["bit_errors"] for frame in damaged(runs[1]) if frame["bit_errors"]}
    assert summary["frames_sent"] == len(expected) and summary["frames_missed"] == 0
    found = {frame["attempt"]: frame["bit_errors"] for frame in frames if frame["attempt"] is not None}
    assert found == pytest.approx(expected, rel=0.2)
    assert "only its damaged frames" in warnings[0]


def test_the_report_says_that_its_pictures_are_of_the_kept_frames(runs):
    assert "kept only some frames" in write_report(runs[1].folder).read_text()


def test_a_run_that_keeps_nothing_leaves_no_samples_and_says_so(runs, tmp_path):
    recorded_again(runs[0], tmp_path, "none")
    assert sum(path.stat().st_size for path in tmp_path.glob("destination.*")) < 10_000
    assert "the run kept none" in str(signal_sections(read_run_folder(tmp_path)))
    with pytest.raises(InputError, match="holds no samples"):
        open_replay(tmp_path)


def test_a_ring_gives_back_its_newest_samples_across_its_end(tmp_path):
    data = np.arange(250, dtype="<i4").tobytes()
    with closing(Ring(tmp_path / "ring", 100)) as writer, closing(Ring(tmp_path / "ring")) as reader:
        for start in range(0, len(data), 4 * 30):
            writer.write(data[start : start + 4 * 30])
        assert reader.held == range(175, 250)
        assert reader.read(175, 75) == data[4 * 175 :]


@pytest.mark.slow
def test_a_replay_of_kept_frames_keeps_their_numbers_and_judges_no_link(tmp_path):
    (tmp_path / "file").write_bytes(np.random.default_rng(1).bytes(30_000))
    settings = {"air.snr_db": 14, "keep_samples": "damaged", "receiver.combine": True}
    cli.coopsdr("run", "--no-report", "--send", tmp_path / "file", "--out", tmp_path / "run", settings=settings)
    terminal = cli.coopsdr("replay", tmp_path / "run", "--out", tmp_path / "replay").stdout
    run, again = (coopsdr.read_run(tmp_path / name) for name in ("run", "replay"))
    kept = [(row["attempt"], row["sequence"]) for row in run.attempts() if row["relayed_fate"] == "damaged"]
    assert [(row["attempt"], row["sequence"]) for row in again.attempts()] == kept and kept[-1][0] > kept[-1][1]
    assert again.summary["frames_missed"] == 0 and not again.summary["direct"] and "combined" not in again.summary
    view, parts = settled_view(again.folder)
    assert [cell.number for cell in every_cell(view, kept[-1][0])] == [number for number, _ in kept]
    assert list(table_of(parts["rates"])) == ["Relayed"]
    for text in (terminal, Report(again.folder).text, words(parts["verdict"] + parts["rates"])):
        assert f"Of these {len(kept)}, the replay recovers" in text
        assert not any(judgement in text for judgement in ("PER", "100 %", "was down"))
