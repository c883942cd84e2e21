import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import coopsdr
from tests.documents import finished_run


def test_importing_the_package_loads_nothing_heavy():
    program = "import sys, coopsdr; print(*{'numpy', 'numba', 'dask', 'matplotlib', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == []


def test_only_the_public_names_are_offered():
    assert dir(coopsdr) == sorted(coopsdr.__all__)
    assert not hasattr(coopsdr, "Decoder")


def test_type_checkers_see_the_same_names():
    stub = Path(coopsdr.__file__).with_suffix(".pyi").read_text()
    assert sorted(["__version__", *re.findall(r" as (\w+)", stub)]) == sorted(coopsdr.__all__)


def test_changes_take_a_notebooks_values():
    changes = {
        "relays": np.int64(3),
        "air.snr_db": np.float32(12.5),
        "air.dc_dbc": None,
        "relay.offsets": np.array([0.25, -1e-5]),
        "sweep.ideal_radios": True,
    }
    config = coopsdr.load_config(changes=changes)
    assert (config.relays, config.air.snr_db, config.air.dc_dbc) == (3, 12.5, None)
    assert config.relay.offsets == (0.25, -1e-5) and config.sweep.ideal_radios
    assert len(coopsdr.load_config(changes={"sweep.over.air.snr_db": range(5)}).sweep.over["air.snr_db"]) == 5


def test_a_trial_repeats_and_another_differs():
    config = coopsdr.load_config()
    frame = coopsdr.make_frame(config, b"x")
    first, again, other = (coopsdr.channel(config, frame, trial) for trial in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first[:1000], other[:1000])


def test_frames_come_back_in_order_with_the_offsets_that_were_set():
    config = coopsdr.load_config(changes={"air.snr_db": 30, "air.fading": "none", "sweep.cfo": [0.1, -0.05]})
    sent = [coopsdr.make_frame(config, bytes([number]) * number, number) for number in range(25)]
    samples = np.concatenate([coopsdr.channel(config, frame, trial) for trial, frame in enumerate(sent)])
    frames = coopsdr.decode(config, samples)
    assert [(frame.sequence, frame.payload) for frame in frames] == [(n, bytes([n]) * n) for n in range(25)]
    assert np.array_equal(frames[7].bits, sent[7].bits)
    assert [link.cfo_hz for link in frames[0].links] == pytest.approx([50e3, -25e3], abs=20)
    assert coopsdr.decode(config, []) == []


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda config: coopsdr.load_config(changes={"air.snr": 1}), "air.snr"),
        (lambda config: coopsdr.make_frame(config, bytes(249)), "249 bytes and a frame holds 248"),
        (lambda config: coopsdr.make_frame(config, "text"), "must be bytes"),
        (lambda config: coopsdr.decode(config, np.zeros((9, 2), complex)), "one row of complex"),
        (lambda config: coopsdr.decode(config, np.zeros(9)), "one row of complex"),
        (lambda config: coopsdr.decode(config, [], "psychic"), "no detector 'psychic'"),
        (lambda config: coopsdr.read_run("no-such-folder"), "is not a folder"),
        (
            lambda config: coopsdr.channel(
                coopsdr.load_config(changes={"frame.payload_bytes": 8}), coopsdr.make_frame(config, b"")
            ),
            "another frame size",
        ),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(coopsdr.InputError, match=message):
        mistake(coopsdr.load_config())


def test_a_run_is_read_as_it_was_written(tmp_path_factory):
    folder = finished_run(tmp_path_factory)
    run = coopsdr.read_run(str(folder))
    assert run.summary == json.loads((folder / "summary.json").read_text())
    assert len(list(run.frames())) == run.summary["frames_found"]
    assert len(list(run.frames("direct"))) == run.summary["direct"]["frames_found"]
    stored = np.fromfile(folder / "destination.sigmf-data", "<i2").astype(np.float32).view(np.complex64) / 2**15
    assert np.array_equal(run.samples(), stored)
    assert np.array_equal(run.samples(len(stored) - 5, 100), stored[-5:])
    assert len(run.samples(len(stored) + 1)) == 0


def test_a_killed_run_is_read_up_to_its_last_whole_line(tmp_path, tmp_path_factory):
    folder = shutil.copytree(finished_run(tmp_path_factory), tmp_path / "run")
    whole = list(coopsdr.read_run(folder).frames())
    (folder / "summary.json").unlink()
    with (folder / "frames.jsonl").open("a") as log:
        log.write('{"type": "frame", "start_')
    run = coopsdr.read_run(folder)
    assert run.summary is None and list(run.frames()) == whole
