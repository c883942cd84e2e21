"""What users stored with each format version must open whole. See make.py."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import coopsdr
from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.replay import open_replay, replay
from coopsdr.testbed.report import write_report
from coopsdr.waveform.schemes import SCHEMES
from tests import cli

VERSIONS = sorted(Path(__file__).parent.glob("version-*"))
RECORDINGS = sorted(Path(__file__).parent.glob("version-*/recordings/*.sigmf-meta"))

every_version = pytest.mark.parametrize("version", VERSIONS, ids=lambda path: path.name)


def metadata_of(path):
    return json.loads(path.read_text())["global"]


def scheme_of(path):
    return metadata_of(path)["coopsdr:config"]["frame"]["scheme"]


def test_every_scheme_that_transmits_has_a_stored_recording():
    assert set(map(scheme_of, RECORDINGS)) == set(SCHEMES) - {"wifi"}


@pytest.mark.parametrize("path", RECORDINGS, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
def test_a_stored_recording_decodes_without_error(path):
    source = open_replay(path, warn=pytest.fail)
    *frames, summary = replay(source, build_experiment(metadata_of(path)["coopsdr:config"]))
    assert [frame["bit_errors"] for frame in frames] == [0, 0]
    assert summary["frames_ok"] == summary["frames_sent"] == 2


@every_version
def test_a_stored_run_reads_replays_and_reports(version, tmp_path):
    folder = shutil.copytree(version / "run", tmp_path / "run")
    run = coopsdr.read_run(folder)
    assert run.config == coopsdr.load_config(folder / "config.yaml")
    frames, summary = cli.records("replay", folder)
    sent = (folder / "received" / "note.txt").read_bytes().hex()
    assert "".join(frame["payload_hex"] for frame in frames) == sent
    assert "".join(frame["payload_hex"] for frame in run.frames()) == sent
    assert summary["direct"]["frames_ok"] == run.summary["direct"]["frames_ok"] > 0
    write_report(folder)
    assert "note.txt" in (folder / "report.html").read_text("utf-8")


@every_version
def test_a_stored_sweep_resumes_to_the_same_counts(version, tmp_path):
    def counts(folder):
        with (folder / "results.csv").open() as file:
            return [(row["frames"], row["frame_errors"], row["bit_errors"]) for row in csv.DictReader(file)]

    folder = shutil.copytree(version / "sweep", tmp_path / "sweep")
    cli.coopsdr("sweep", folder / "config.yaml", "--out", folder)
    assert counts(folder) == counts(version / "sweep") and len(counts(folder)) == 2
    assert (folder / "report.html").exists()
