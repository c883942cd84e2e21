"""Files that hold several receive channels."""

import numpy as np
import pytest
import sigmf

from coopsdr.captures.formats import open_recording
from coopsdr.captures.sigmf_writer import SigmfWriter
from tests.saving import mat, npy

CHANNELS = np.random.default_rng(0).standard_normal((3, 40_000), np.float32).view(np.complex64)


def read(path, *arguments, **options):
    warnings = []
    recording = open_recording(path, *arguments, warn=warnings.append, **options)
    return np.concatenate(list(recording.blocks()), axis=-1), " ".join(warnings)


def written(folder, extras):
    writer = SigmfWriter(folder / "three", "cf32_le", 1e6, 1e9, "Noise.", extras, channels=3)
    writer.write(CHANNELS.T.tobytes())
    writer.close()
    return folder / "three.sigmf-meta"


def test_a_run_with_several_antennas_reads_back_as_antenna_by_sample(tmp_path):
    path = written(tmp_path, {"config": {"antennas": 3}})
    np.testing.assert_array_equal(read(path)[0], CHANNELS)
    np.testing.assert_array_equal(read(path, pick="2")[0], CHANNELS[2])
    np.testing.assert_array_equal(sigmf.sigmffile.fromfile(str(path)).read_samples(), CHANNELS.T)
    assert (open_recording(path).antennas, open_recording(path).sample_count) == (3, 20_000)


@pytest.mark.parametrize(
    ("antennas", "rows", "warning"), [(None, 0, "channel 0 of 0, 1, 2"), (2, slice(2), "first 2 of its 3")]
)
def test_channels_that_are_left_out_are_named(tmp_path, antennas, rows, warning):
    samples, warnings = read(written(tmp_path, {}), antennas=antennas)
    np.testing.assert_array_equal(samples, CHANNELS[rows])
    assert warning in warnings


@pytest.mark.parametrize(("options", "rows"), [({"pick": "1"}, 1), ({"antennas": 3}, slice(3))])
def test_raw_channels_in_turn(tmp_path, options, rows):
    (path := tmp_path / "three.cf32").write_bytes(b"head" + CHANNELS.T.tobytes())
    samples, warnings = read(path, channels=3, skip_bytes=4, **options)
    assert np.array_equal(samples, CHANNELS[rows]) and not warnings


@pytest.mark.parametrize("pick", ["0", "1"])
def test_a_pick_from_a_raw_file_asks_for_the_count_of_channels(tmp_path, pick):
    (path := tmp_path / "one.cf32").write_bytes(CHANNELS[0].tobytes())
    samples, warnings = read(path, pick=pick)
    assert np.array_equal(samples, CHANNELS[0]) and "needs --channels N" in warnings


@pytest.mark.parametrize(
    ("name", "data"),
    [("a.npy", npy(CHANNELS)), ("b.npy", npy(CHANNELS.T.copy())), ("c.mat", mat({"rx": CHANNELS.T}))],
    ids=["rows", "columns", "matlab"],
)
def test_a_matrix_gives_its_lines_as_antennas(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    np.testing.assert_array_equal(read(tmp_path / name, antennas=3)[0], CHANNELS)
    assert "--channels is ignored" in read(tmp_path / name, channels=3)[1]
