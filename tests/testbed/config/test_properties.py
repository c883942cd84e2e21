"""Seeded property tests of the config parser."""

from contextlib import suppress

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from coopsdr._support.errors import InputError
from coopsdr._support.units import parse_hertz
from coopsdr.testbed.config import as_tree, as_yaml, build_experiment, load_experiment
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.config.keys import ANY_INDEX, ANY_NAME, fields_of
from coopsdr.testbed.config.parsing import parse_yaml
from coopsdr.waveform.schemes import SCHEMES, settings_type

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

words = st.text("abc019 -+._:#'\"[]{},&*!?|>%@", min_size=1, max_size=8)
trees = st.recursive(
    st.none() | words,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(words.filter(lambda w: w == w.strip()), inner, max_size=3)
    ),
    max_leaves=6,
)
values = trees | st.sampled_from(["0", "1", "3", "-1", "0.5", "1e400", "nan", "true", "2k", ["1", "2"], [["1"]]])


@seeded
@given(trees, st.booleans())
def test_what_pyyaml_writes_is_read_back(tree, flow):
    assert parse_yaml(yaml.safe_dump(tree, default_flow_style=flow), "text")[0] == tree


@seeded
@given(st.lists(st.tuples(st.integers(0, 2000), st.binary(max_size=2) | words.map(str.encode)), max_size=3))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, edits):
    data = bytearray(as_yaml(load_experiment()).encode())
    for position, replacement in edits:
        data[position % len(data) : position % len(data) + 1] = replacement
    (path := tmp_path_factory.getbasetemp() / "damaged.yaml").write_bytes(data)
    with suppress(InputError):
        assert isinstance(load_experiment(path), Experiment)


@pytest.mark.parametrize("scheme", SCHEMES)
@settings(seeded, max_examples=60)
@given(data=st.data())
def test_any_value_for_any_key_is_refused_or_survives_being_written(scheme, data):
    sections = [fields_of(Experiment), fields_of(settings_type(scheme), ("frame",))]
    keys = st.one_of(*(st.sampled_from([".".join(key) for key, _ in section]) for section in sections))
    key = data.draw(keys).replace(ANY_NAME, "source").replace(ANY_INDEX, "0")
    try:
        experiment = build_experiment({"frame": {"scheme": scheme}, "air": {"rays": [{}]}}, {key: data.draw(values)})
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert build_experiment(as_tree(experiment)) == experiment


@seeded
@given(st.integers(0, 10**12), st.sampled_from([("", 0), ("k", 3), (" kHz", 3), ("MS/s", 6), (" ghz", 9)]))
def test_a_prefix_moves_the_decimal_point_exactly(hertz, unit):
    whole, fraction = divmod(hertz, 10 ** unit[1])
    assert parse_hertz(f"{whole}.{fraction:0{unit[1]}}{unit[0]}") == hertz
