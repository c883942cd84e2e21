import json
import os
import pickle

import numpy as np
import pytest

import coopsdr
from coopsdr.receiver import registry
from coopsdr.testbed.config import plugins
from coopsdr.testbed.config.plugins import load_plugins, loaded_plugins
from tests import cli
from tests.documents import finished_run, save_plugin
from tests.hop import waveform_of

ZEROS = "import coopsdr\n@coopsdr.detector('{name}')\ndef detect(observation):\n    return {result}\n"


def forget():
    for table in (*plugins.TABLES.values(), plugins._sources, plugins._origins):
        table.clear()


@pytest.fixture(autouse=True)
def _no_plugins_left():
    yield
    forget()


def write(folder, source, name="mine.py"):
    (folder / name).write_text(source)
    return folder / name


def decode_one(detector, **changes):
    config = coopsdr.load_config(changes={"air.snr_db": 30, "air.fading": "none"} | changes)
    return coopsdr.decode(config, coopsdr.channel(config, coopsdr.make_frame(config, b"mine")), detector)[0]


@pytest.mark.slow
def test_a_run_uses_a_plugin(tmp_path_factory):
    summary = json.loads((finished_run(tmp_path_factory) / "summary.json").read_text())
    assert summary["detector"] == "linear-mmse" and summary["file"]["complete"]


def test_a_replay_compares_a_plugin_with_ours(tmp_path, tmp_path_factory):
    words = ["--plugin", save_plugin(tmp_path), "--detector", "linear-mmse", "--detector", "fs-dfe"]
    folder = finished_run(tmp_path_factory)
    _, summary = cli.records("replay", folder, *words)
    assert list(summary["detectors"]) == ["linear-mmse", "fs-dfe"]
    assert summary["frames_ok"] == coopsdr.read_run(folder).summary["frames_ok"]


def test_an_installed_plugin_is_found_and_a_broken_one_is_only_a_warning(tmp_path):
    save_plugin(tmp_path)
    (tmp_path / "lab-1.dist-info").mkdir()
    write(tmp_path / "lab-1.dist-info", "Metadata-Version: 2.1\nName: lab\nVersion: 1\n", "METADATA")
    write(tmp_path / "lab-1.dist-info", "[coopsdr.plugins]\ngood = linear\nbad = not_there\n", "entry_points.txt")
    path = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    done = cli.coopsdr("run", settings={"receiver.detector": "x"}, status=2, env=os.environ | {"PYTHONPATH": path})
    assert "warning: the plugin bad (not_there) cannot be loaded" in done.stderr
    assert "linear-mmse" in done.stderr.partition("choose from")[2]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def (", "SyntaxError.*line 1"),
        ("\nimport not_there", r"No module named 'not_there' \(mine.py, line 2\)"),
        ("raise SystemExit(0)", "SystemExit"),
        ("x = 1", "adds nothing"),
        ("\0", "cannot be loaded"),
        ("import coopsdr\n@coopsdr.detector\ndef f(o): pass", "needs a name"),
        (ZEROS.format(name="all", result=0), "cannot be called 'all'"),
        (ZEROS.format(name="My Own", result=0), "small letters"),
        ("import coopsdr\ncoopsdr.detector('a', schemes=['cdma'])", "scheme 'cdma' is unknown"),
        (ZEROS.format(name="half-done", result=0) + "1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_broken_plugin_is_explained_and_adds_nothing(tmp_path, source, message):
    with pytest.raises(coopsdr.InputError, match=message):
        load_plugins([write(tmp_path, source)])
    assert not registry.ADDED


def test_a_missing_plugin_is_named(tmp_path):
    with pytest.raises(coopsdr.InputError, match=r"cannot read the plugin .*gone\.py"):
        load_plugins([tmp_path / "gone.py"])


def test_a_name_is_never_taken_over_in_silence(tmp_path):
    first, second = (write(tmp_path, ZEROS.format(name="fs-dfe", result=0), name) for name in ("a.py", "b.py"))
    load_plugins([first, first])
    with pytest.raises(coopsdr.InputError, match=r"a\.py has already added a detector fs-dfe"):
        load_plugins([second])
    with pytest.raises(coopsdr.InputError, match="has a detector fs-dfe of its own"):
        decode_one("fs-dfe")


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ("observation.nothing", r"detector mine failed: AttributeError.*\(mine.py, line 4\)"),
        ("None", "detector mine returned nothing"),
        ("[0] * 5", "returned 5 values"),
        ("observation.system.received", r"returned 2\d\d\d values"),
    ],
)
def test_a_detectors_mistake_names_it(tmp_path, result, message):
    load_plugins([write(tmp_path, ZEROS.format(name="mine", result=result))])
    with pytest.raises(coopsdr.RunError, match=message):
        decode_one("mine")


def test_symbols_that_are_not_numbers_cost_only_the_frame():
    coopsdr.detector("mine")(lambda observation: np.full(1024, np.nan))
    frame = decode_one("mine")
    assert frame.crc_ok is False and np.isfinite(frame.evm_db)


def test_a_name_can_carry_a_number():
    coopsdr.detector("level-N")(lambda observation, number: np.full(1024, number))
    assert (decode_one("level-7").symbols == 7).all()
    assert "level-N" not in registry.detector_names(waveform_of())
    for name in ("level", "level-N", "level-0", "level-07", "level-1.5", "fs-dfe-3"):
        with pytest.raises(coopsdr.InputError, match=r"level-N \(N is a whole number"):
            registry.check_detector(waveform_of(), name)


def test_a_worker_gets_a_plugin_without_its_file(tmp_path):
    path = save_plugin(tmp_path)
    load_plugins([path])
    parcel = pickle.dumps(loaded_plugins())
    path.unlink()
    forget()
    pickle.loads(parcel).install()
    assert decode_one("linear-mmse").payload == b"mine"


@pytest.mark.parametrize("scheme", ["delay-diversity", "convolutive", "dstbc", "space-frequency", "alamouti-ofdm"])
def test_the_documented_linear_model_holds(scheme):
    @coopsdr.detector("dense", schemes=[scheme])
    def dense(observation):
        system = observation.system
        matrix = system.matrix()
        matched = matrix.conj().swapaxes(-1, -2)
        gram = matched @ matrix + system.noise * np.eye(matrix.shape[-1])
        return np.linalg.solve(gram, matched @ system.received[..., None])

    frame = decode_one("dense", **{"frame": {"scheme": scheme, "payload_bytes": 41}, "sweep.cfo": [0.05, -0.05]})
    assert frame.payload == b"mine"
