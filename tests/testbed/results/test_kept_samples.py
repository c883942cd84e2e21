"""Runs that keep only their damaged frames' samples, or none."""

import json
import shutil
import signal
from contextlib import closing

import numpy as np
import pytest
import sigmf

import coopsdr
from coopsdr._support.errors import InputError
from coopsdr.testbed.replay import open_replay, replay
from coopsdr.testbed.report import write_report
from coopsdr.testbed.results.partial_samples import Ring
from tests import cli
from tests.live import running
from tests.watching import POOR, poor_run


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The same run twice: with all its samples, and with the damaged frames'."""
    folder = tmp_path_factory.mktemp("damaged")
    cli.coopsdr("run", "--no-report", "--out", folder, settings=POOR | {"keep_samples": "damaged"})
    return coopsdr.read_run(poor_run(tmp_path_factory)), coopsdr.read_run(folder)


def damaged(run):
    return [frame for frame in run.frames() if not frame["crc_ok"]]


def test_the_damaged_frames_samples_are_kept_and_no_others(runs):
    whole, partial = runs
    assert list(partial.frames()) == list(whole.frames()) and len(damaged(whole)) > 10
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
    expected = [frame["bit_errors"] for frame in damaged(runs[1]) if frame["bit_errors"]]
    assert summary["frames_sent"] == len(expected) and summary["frames_missed"] == 0
    assert [frame["bit_errors"] for frame in frames if frame["attempt"] is not None] == pytest.approx(expected, rel=0.2)
    assert "only its damaged frames" in warnings[0]


def test_the_report_says_that_its_pictures_are_of_the_kept_frames(runs):
    assert "kept only some frames" in write_report(runs[1].folder).read_text()


def test_an_endless_run_that_keeps_nothing_ends_on_ctrl_c(tmp_path):
    with running(tmp_path, "--forever", settings={"frames": 1, "keep_samples": "none", "air.snr_db": 35}) as run:
        run.more_frames(50)
        run.process.send_signal(signal.SIGINT)
        summary, _ = run.end(130)
    assert summary["frames_ok"] >= 50
    assert sum(path.stat().st_size for path in tmp_path.glob("destination.*") if path.suffix != ".log") < 10_000
    assert "the run kept none" in write_report(tmp_path).read_text()
    with pytest.raises(InputError, match="holds no samples"):
        open_replay(tmp_path)


def test_a_ring_gives_back_its_newest_samples_across_its_end(tmp_path):
    data = np.arange(250, dtype="<i4").tobytes()
    with closing(Ring(tmp_path / "ring", 100)) as writer, closing(Ring(tmp_path / "ring")) as reader:
        for start in range(0, len(data), 4 * 30):
            writer.write(data[start : start + 4 * 30])
        assert reader.held == range(175, 250)
        assert reader.read(175, 75) == data[4 * 175 :]
