"""A destination with several antennas, from the run's folder to its pages."""

import shutil

import numpy as np
import pytest
import sigmf

import coopsdr
from coopsdr.testbed.diagnosis import advise
from coopsdr.testbed.results.recordings import read_run_traffic
from tests import cli
from tests.live import wait_until
from tests.testbed.report.pages import Report
from tests.watching import cells, settled_view, words

pytestmark = pytest.mark.slow

# The first antenna is unplugged, so that nothing can pass by looking at that one alone.
SETTINGS = {"frames": 60, "antennas": 3, "air.snr_db": 9, "air.antenna_gains_db": "[-100, 0, 0]"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("antennas")
    assert "Antenna 1 is" in cli.coopsdr("run", "--out", folder, settings=SETTINGS).stdout
    return coopsdr.read_run(folder)


def test_the_recording_has_a_channel_for_each_and_the_summary_their_snrs(run):
    recording = sigmf.fromfile(run.folder / "destination.sigmf-meta")
    recording.validate()
    frame = next(run.frames())
    samples = run.samples(frame["start_sample"], 2000)
    assert samples.shape == (3, 2000) and np.array_equal(recording.read_samples(frame["start_sample"], 2000).T, samples)
    assert run.samples().shape[1] == round(1e6 * run.summary["air_seconds"]) and len(frame["antenna_snr_db"]) == 3
    dead, *others = run.summary["antenna_snr_db"]
    assert dead < -3 and others == pytest.approx([9, 9], abs=1.5)


def test_a_replay_gives_the_same_account_and_both_have_their_pictures(run, tmp_path):
    _, summary = cli.records("replay", run.folder, "--out", tmp_path)
    assert list(coopsdr.read_run(tmp_path).attempts()) == list(run.attempts())
    assert all(summary[name] == run.summary[name] for name in ("air_seconds", "antenna_snr_db"))
    for report in map(Report, (run.folder, tmp_path)):
        assert report.figures == ["outcome", "constellations", "spectrum", "links"]
        assert "Antenna 1 is" in report.text and "no constellation" not in report.text


def test_the_view_shows_each_antenna_and_decodes_from_all(run):
    view, parts = settled_view(run.folder)
    assert "3 antennas" in parts["heading"] and "destination has a weak antenna Antenna 1" in words(parts["nodes"])
    dead, *others = (np.max(line.y) for line in view.refresh().drawings["spectrum"].lines)
    assert min(others) > dead + 2
    response = wait_until(lambda: view.refresh().drawings.get("response"), 60)
    links = list(run.frames())[-1]["links"]
    assert [np.median(line.y) for line in response.lines] == pytest.approx([link["snr_db"] for link in links], abs=1)
    cell = next(cell for cell in cells(parts["strip"]) if cell.fate == "intact")
    assert "CRC good" in view.inspect(cell, None).result().parts["reading-a"]


def test_damaged_frames_are_kept_from_all_antennas(run, tmp_path):
    cli.coopsdr("run", "--no-report", "--out", tmp_path, settings=SETTINGS | {"keep_samples": "damaged"})
    damaged = [row for row in run.attempts() if row["relayed_fate"] == "damaged"]
    start = damaged[-1]["relayed_start_sample"]
    assert np.array_equal(coopsdr.read_run(tmp_path).samples(start, 2000), run.samples(start, 2000))
    _, summary = cli.records("replay", tmp_path)
    assert (summary["frames_sent"], summary["frames_missed"]) == (len(damaged), 0)


def test_clipping_at_one_antenna_is_diagnosed(run, tmp_path):
    folder = shutil.copytree(run.folder, tmp_path / "run")
    samples = np.memmap(folder / "destination.sigmf-data", "<i2", "r+").reshape(-1, 3, 2)
    samples[2**17 : -(2**17), 2] = np.clip(40.0 * samples[2**17 : -(2**17), 2], -(2**15), 2047 << 4)
    assert "converter clipped" in advise(folder, run.summary | {"per": 0.5}, read_run_traffic(folder))[0]
