"""Files that hold several receive channels."""

import numpy as np
import pytest
import sigmf

from coopsdr.captures.formats import open_recording
from coopsdr.captures.sigmf_writer import SigmfWriter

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
