"""Configs as people save and type them."""

import pytest

from coopsdr.testbed.config import as_tree, as_yaml, build_experiment, load_experiment
from coopsdr.testbed.config.shipped import shipped_configs

TEXT = """\
# Measured at 20 °C
frames: 500
radio:
  sample_rate: 1e6
  carrier: 2.4e9
air: {snr_db: -3, fading: rician}
frame:
  scheme: plain
  modulation: bpsk
  preamble_bits: "0011001100110"
"""


@pytest.fixture
def load(tmp_path):
    def load(text, *assignments, **options):
        (tmp_path / "a.yaml").write_text(text, **{"encoding": "utf-8"} | options)
        return load_experiment(tmp_path / "a.yaml", assignments)

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(load, encoding, newline):
    assert load(TEXT, encoding=encoding, newline=newline) == load(TEXT)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("plain", "PLAIN"),
        ("bpsk", "Bpsk"),
        ("rician", "Rician"),
        ('"0011001100110"', "0011001100110"),
        ('"', "\u201c"),
        ("-3", "\u22123 dB"),
        ("500", "0500"),
        ("500", "5e2"),
        ("500", "0.5k"),
        ("1e6", "1_000_000"),
        ("1e6", "1000k"),
        ("1e6", "1 MS/s"),
        ("1e6", "1Msps"),
        ("1e6", "'1 mhz'"),
        ("2.4e9", "2.4 GHz"),
        ("2.4e9", "2400MHz"),
        ("2.4e9", "!!float 2.4E+09"),
        ("  ", "\t"),
        (": ", ":\u00a0"),
        ("frames", "---\nrelay:\nframes"),
    ],
)
def test_other_spellings_mean_the_same(load, old, new):
    assert load(TEXT.replace(old, new)) == load(TEXT)


def test_the_values_are_the_right_ones(load):
    experiment = load(TEXT, "radio.sample_rate=500k", "air.dc_dbc=None", "receiver.detector=FS-DFE")
    assert (experiment.radio.sample_rate, experiment.radio.carrier, experiment.air.dc_dbc) == (5e5, 2.4e9, None)
    assert (experiment.frame.preamble_bits, experiment.receiver.detector) == ("0011001100110", "fs-dfe")
    assert load("seed: 18446744073709551615").seed == 2**64 - 1


def test_an_empty_file_gives_the_defaults(load):
    assert load("# nothing\n") == build_experiment({})


def test_a_change_to_one_use_of_an_alias_leaves_the_other(load):
    text = "air:\n  radios:\n    source: &a {ppm: 1}\n    relay-1: *a\n    relay-2: {<<: *a, dc_dbc: -30}\n"
    radios = load(text, "air.radios.source.ppm=2").air.radios
    assert [radio.ppm for radio in radios.values()] == [2, 1, 1] and radios["relay-2"].dc_dbc == -30


def test_set_reaches_into_lists_and_dotted_keys():
    assignments = ["air.rays=[{}, {}]", "air.rays.1.power_db=-3", "sweep.over.air.snr_db=[1, 2]", "seed=2", "seed = 3"]
    experiment = load_experiment(None, assignments)
    assert [ray.power_db for ray in experiment.air.rays] == [0, -3]
    assert list(experiment.sweep.over) == ["air.snr_db"] and experiment.seed == 3


def test_a_folder_does_not_hide_the_shipped_config_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "delay-diversity").mkdir()
    assert load_experiment("delay-diversity") == load_experiment()


@pytest.mark.parametrize("name", shipped_configs())
def test_a_written_config_reads_back_the_same(load, name):
    experiment = load_experiment(name)
    assert build_experiment(as_tree(experiment)) == experiment
    assert as_yaml(load(as_yaml(experiment))) == as_yaml(experiment)
