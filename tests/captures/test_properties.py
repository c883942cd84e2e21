"""Seeded property tests of the readers."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coopsdr._support.errors import InputError
from tests.saving import baseband, gnu_radio, hdf5, mat, mat_hdf5, noise, npy, npz, read, sdriq, sigmf, table, tar, wav

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)

WRITERS = {
    "a.cf32": np.ndarray.tobytes,
    "a.wav": lambda samples: wav(samples, "f32", extensible=True),
    "a.npy": npy,
    "a.npz": lambda samples: npz(rx=samples),
    "a.cfile": gnu_radio,
    "a.mat": lambda samples: mat({"s": {"rx": samples}, "fs": 1e6}),
    "compressed.mat": lambda samples: mat({"rx": samples}, do_compression=True),
    "v4.mat": lambda samples: mat({"rx": samples}, format="4"),
    "a.csv": lambda samples: table(samples, head="I,Q\n").encode(),
    "semicolons.csv": lambda samples: table(samples, "{i};{q}", decimal=",").encode(),
    "complex.csv": lambda samples: table(samples, "{i}{signed_q}i").encode(),
}
GLOBAL_KEYS = ["datatype", "sample_rate", "sha512", "dataset", "num_channels", "offset", "trailing_bytes"]
CAPTURE_KEYS = ["frequency", "header_bytes", "sample_start"]

edits = st.lists(st.tuples(st.integers(0, 300), st.binary(min_size=1, max_size=4)), max_size=4)
json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=3,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


def reads_or_refuses(path):
    """Any exception but InputError fails the test."""
    with suppress(InputError):
        recording, samples = read(path, warned=[])
        assert samples.dtype == np.complex64 and recording.sample_count in (None, len(samples))


@seeded
@given(st.lists(st.complex_numbers(width=64, allow_nan=False, allow_infinity=False), min_size=2, max_size=12))
def test_any_samples_come_back_exactly(folder, values):
    samples = np.array(values, np.complex64)
    for name, write in WRITERS.items():
        (folder / name).write_bytes(write(samples))
        assert np.array_equal(read(folder / name)[1], samples), name


@pytest.fixture(scope="module")
def good_files(folder):
    samples = noise(12)
    meta = sigmf(folder / "a", samples, sha512=None).read_bytes()
    archive = tar(folder / "a.sigmf", {"a.sigmf-meta": meta, "a.sigmf-data": samples.tobytes()}, "w:gz").read_bytes()
    others = {"a.sdriq": sdriq(samples), "a.sigmf-meta": meta, "a.sigmf": archive, "h.mat": mat_hdf5({"rx": samples})}
    others |= {"a.bb": baseband(samples), "a.h5": hdf5({"rx": samples}), "matrix.npy": npy(samples.reshape(4, 3))}
    return {name: write(samples) for name, write in WRITERS.items()} | others


@settings(seeded, max_examples=120)
@given(edits, st.none() | st.integers(0, 400))
@pytest.mark.slow
def test_a_damaged_file_is_read_or_refused(folder, good_files, changes, end):
    for name, good in good_files.items():
        data = bytearray(good)
        for position, replacement in changes:
            data[position % len(data) : position % len(data) + len(replacement)] = replacement
        (folder / name).write_bytes(data[:end])
        reads_or_refuses(folder / name)


@settings(seeded, max_examples=200)
@given(
    st.sampled_from(GLOBAL_KEYS + CAPTURE_KEYS),
    json_values,
)
def test_any_value_in_sigmf_metadata_is_read_or_refused(folder, key, value):
    path = sigmf(folder / "b", noise(12), captures=[{"core:header_bytes": 0}, {"core:header_bytes": 8}])
    meta = json.loads(path.read_text())
    for section in (meta["global"], *meta["captures"]):
        section[f"core:{key}"] = value
    path.write_text(json.dumps(meta))
    reads_or_refuses(path)
