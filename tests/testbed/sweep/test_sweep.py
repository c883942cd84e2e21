"""Whole sweeps in this process: their figures, their folder, and resuming."""

import csv
import errno
import json

import numpy as np
import pytest

from coopsdr._support.errors import InputError, RunError
from coopsdr.testbed.results.sweep_table import read_sweep
from coopsdr.testbed.sweep.bound import bound
from coopsdr.testbed.sweep.folder import Journal, read_blocks
from coopsdr.testbed.sweep.progress import Watcher
from tests.sweeps import TRUE_VALUES, small_sweep

OVER = {"air.snr_db": [6, 12]}


def test_one_fading_relay_gives_the_closed_form(tmp_path):
    settings = TRUE_VALUES | {"relays": 1, "frame.pulse.shape": "rrc", "sweep.max_frames": 800, "sweep.precision": 0}
    (row,) = small_sweep(tmp_path, {"air.snr_db": [8]}, settings).rows
    truth = (1 - np.sqrt(10**0.8 / (2 + 10**0.8))) / 2
    assert row["ber_low"] < truth < row["ber_high"] < 1.25 * truth
    assert row["ber_bound"] == pytest.approx(truth, rel=0.005)
    waveform = read_sweep(tmp_path).experiment.relayed_waveform()
    drawn = np.concatenate([block.snr_db for block in read_blocks(tmp_path)])
    for rate, bounds in bound(waveform.constellation, waveform.packet.bit_count, drawn).items():
        assert row[rate] == pytest.approx(bounds.mean(), rel=0.05)


def test_detectors_see_the_same_frames_as_they_would_alone(tmp_path):
    over = {"receiver.detector": ["fs-dfe", "single-cfo"], "sweep.parameters": ["estimated", "true"]}
    rows = small_sweep(tmp_path / "all", over).rows
    assert len({row["ber_bound"] for row in rows}) == 1
    assert all(row["per_high"] < rows[2]["per_low"] for row in rows[:2])
    (alone,) = small_sweep(tmp_path / "one", {"receiver.detector": ["single-cfo"]}).rows
    assert alone.items() <= rows[2].items()


def test_a_missed_frame_is_a_frame_error_with_half_its_bits_wrong(tmp_path):
    (row,) = small_sweep(tmp_path, {"air.snr_db": [-40]}, {"sweep.max_frames": 30}).rows
    assert (row["frames"], row["frames_missed"], row["frame_errors"], row["ber"]) == (30, 30, 30, 0.5)


class Interrupter(Watcher):
    def progress(self, progress):
        if progress.frames >= 50:
            raise KeyboardInterrupt


def test_a_sweep_resumes_after_an_interruption_and_a_cut_line(tmp_path):
    whole = small_sweep(tmp_path / "whole", OVER, TRUE_VALUES)
    with pytest.raises(KeyboardInterrupt):
        small_sweep(tmp_path / "cut", OVER, TRUE_VALUES, watcher=Interrupter())
    part = read_sweep(tmp_path / "cut")
    assert not part.complete and [row["frames"] for row in part.rows] == [50, 0] and part.rows[1]["per"] is None
    journal = tmp_path / "cut" / "trials.jsonl"
    journal.write_bytes(journal.read_bytes()[:-40])
    assert small_sweep(tmp_path / "cut", OVER, TRUE_VALUES).rows == whole.rows
    assert [json.loads(line)["first"] for line in journal.read_text().splitlines()] == [0, 25, 0, 25]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"sweep.over": {"air.snr_db": [6]}}, r"sweep.over.air.snr_db was \[6, 12\] and is now \[6\]"),
        ({"sweep.max_frames": 51}, "sweep.max_frames was 50"),
    ],
)
def test_a_changed_config_is_refused_by_name_and_changes_nothing(tmp_path, change, message):
    small_sweep(tmp_path, OVER, TRUE_VALUES)
    before = {path: path.read_bytes() for path in tmp_path.iterdir() if path.name != "status.json"}
    with pytest.raises(InputError, match=message):
        small_sweep(tmp_path, OVER, TRUE_VALUES | change)
    assert small_sweep(tmp_path, {"air.snr_db": ["6.0", "12"]}, TRUE_VALUES | {"sweep.workers": 7}).complete
    assert {path: path.read_bytes() for path in tmp_path.iterdir() if path.name != "status.json"} == before


def test_a_later_release_resumes_with_a_warning(tmp_path, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        small_sweep(tmp_path, OVER, TRUE_VALUES, watcher=Interrupter())
    header = tmp_path / "sweep.json"
    header.write_text(json.dumps(json.loads(header.read_text()) | {"coopsdr": "0.0.1"}))
    notices = []
    monkeypatch.setattr(Watcher, "notice", lambda _, text: notices.append(text))
    assert small_sweep(tmp_path, OVER, TRUE_VALUES).complete
    assert len(notices) == 1 and "coopsdr 0.0.1" in notices[0]


def test_without_a_folder_each_config_gets_its_own_and_finds_it_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = [small_sweep(None, {"seed": [seed]}, {"sweep.max_frames": 1}).folder for seed in (1, 2, 1)]
    assert folders[0] == folders[2] != folders[1]


def test_someone_elses_folder_is_left_alone(tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    with pytest.raises(InputError, match="not empty"):
        small_sweep(tmp_path, OVER)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_two_sweeps_cannot_share_a_folder(tmp_path):
    class Rival(Watcher):
        def begin(self, *_):
            small_sweep(tmp_path, OVER)

    with pytest.raises(InputError, match="another sweep is running"):
        small_sweep(tmp_path, OVER, watcher=Rival())


def test_a_full_disk_is_named_and_the_sweep_resumes(tmp_path, monkeypatch):
    def append(journal, block, original=Journal.append):
        if block.point:
            raise OSError(errno.ENOSPC, "")
        original(journal, block)

    with monkeypatch.context() as patch, pytest.raises(RunError, match="No space left"):
        patch.setattr(Journal, "append", append)
        small_sweep(tmp_path, OVER, TRUE_VALUES)
    assert [row["frames"] for row in read_sweep(tmp_path).rows] == [50, 0]
    assert small_sweep(tmp_path, OVER, TRUE_VALUES).complete


def test_text_is_never_a_formula_and_reads_back_as_it_was(tmp_path):
    names = ["=1+1", " @x", "'quoted", '-a,"b"\nc', "007"]
    settings = TRUE_VALUES | {"sweep.curves": {name: {} for name in names}, "sweep.max_frames": 1}
    assert [row["curve"] for row in small_sweep(tmp_path, {"air.snr_db": [-3]}, settings).rows] == names
    with (tmp_path / "results.csv").open(newline="") as file:
        assert [line[:2] for line in csv.reader(file)][1:3] == [["-3", "'=1+1"], ["-3", "' @x"]]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [("sweep.json", '"format_version": 1', '"format_version": 2', "newer"), ("results.csv", ",1,", ",x,", "damaged")],
)
def test_a_newer_or_damaged_folder_is_named(tmp_path, name, old, new, message):
    small_sweep(tmp_path, OVER, TRUE_VALUES | {"sweep.max_frames": 1})
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_sweep(tmp_path)


def test_a_gain_that_no_pluto_has_is_refused_before_the_first_run(tmp_path, libiio):
    with pytest.raises(InputError, match="tx_gain_db"):
        small_sweep(tmp_path, {"radio.tx_gain_db": [-30, 20]}, {"radio.backend": "virtual-pluto"})
    assert not any(tmp_path.iterdir())


def test_a_live_network_gives_the_same_columns_and_every_detector_the_same_frames(tmp_path):
    over, settings = {"receiver.detector": ["fs-dfe", "single-cfo"]}, {"air.snr_db": 25, "sweep.max_frames": 20}
    live = small_sweep(tmp_path / "live", over, settings | {"sweep.live": True})
    columns = list(small_sweep(tmp_path / "hop", over, settings).rows[0])
    assert live.live and list(live.rows[0])[: len(columns)] == columns and "direct_per" in live.rows[0]
    (run,) = (tmp_path / "live" / "runs").iterdir()
    summary, (ours, ordinary) = json.loads((run / "summary.json").read_text()), live.rows
    assert (ours["frames"], ours["frame_errors"], ours["per_bound"]) == (20, summary["frame_errors"], None)
    assert ordinary["frames"] == 20 and ordinary["frame_errors"] > ours["frame_errors"]
