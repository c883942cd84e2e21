import json
import struct

import numpy as np
import pytest

from coopsdr._support.errors import InputError
from tests.saving import chunk, columns, encode, mat, mat_hdf5, noise, npy, read, sdriq, wav

SAMPLES = noise()
PAIRS = columns(SAMPLES)
COUNTS = np.frombuffer(encode(SAMPLES, "ci16"), "<i2").reshape(-1, 2)
DS64 = chunk(b"ds64", struct.pack("<QQQI", 0, 4 * len(SAMPLES), len(SAMPLES), 0))

# Each file's name, how it is made, and the bits that it keeps.
FILES = {
    "a.cf32": (lambda: encode(SAMPLES, "cf32"), 24),
    "a.cfile": (lambda: encode(SAMPLES, "cf32"), 24),
    "a.ci16": (lambda: encode(SAMPLES, "ci16"), 16),
    "a.cs16": (lambda: encode(SAMPLES, "ci16"), 16),
    "a.ci8": (lambda: encode(SAMPLES, "ci8"), 8),
    "a.cu8": (lambda: encode(SAMPLES, "cu8"), 8),
    "8.wav": (lambda: wav(SAMPLES, "u8"), 8),
    "16.wav": (lambda: wav(SAMPLES), 16),
    "24.wav": (lambda: wav(SAMPLES, "i24"), 22),
    "32.wav": (lambda: wav(SAMPLES, "i32"), 24),
    "float.wav": (lambda: wav(SAMPLES, "f32"), 24),
    "double.wav": (lambda: wav(SAMPLES, "f64", extensible=True), 24),
    "chunks.wav": (lambda: wav(SAMPLES, before=chunk(b"JUNK", b"odd"), after=chunk(b"LIST", bytes(50))), 16),
    "unfinished.wav": (lambda: wav(SAMPLES, size=0), 16),
    "piped.wav": (lambda: wav(SAMPLES, size=0xFFFFFFFF), 16),
    "rifx.wav": (lambda: wav(SAMPLES, magic=b"RIFX"), 16),
    "rf64.wav": (lambda: wav(SAMPLES, before=DS64, after=chunk(b"LIST", bytes(8)), size=2**32 - 1, magic=b"RF64"), 16),
    "wav-by-its-header.iq": (lambda: wav(SAMPLES), 16),
    "complex.npy": (lambda: npy(SAMPLES), 24),
    "big-endian-column.npy": (lambda: npy(SAMPLES.astype(">c16")[:, None]), 24),
    "columns.npy": (lambda: npy(PAIRS), 24),
    "column-major.npy": (lambda: npy(np.asfortranarray(PAIRS)), 24),
    "rows.npy": (lambda: npy(np.ascontiguousarray(PAIRS.T)), 24),
    "counts.npy": (lambda: npy(COUNTS), 16),
    "records.npy": (lambda: npy(COUNTS.view([("re", "<i2"), ("im", "<i2")])), 16),
    "row.mat": (lambda: mat({"note": "text", "t": np.arange(50_000.0), "rx": SAMPLES.astype(complex)}), 24),
    "compressed.mat": (lambda: mat({"rx": SAMPLES[:, None], "cell": [[1, "a"]]}, do_compression=True), 24),
    "struct.mat": (
        lambda: mat({"capture": {"who": "me", "inner": {"iq": SAMPLES}, "gain": 3}}, do_compression=True),
        24,
    ),
    "columns.mat": (lambda: mat({"rx": COUNTS}), 16),
    "i-and-q.mat": (lambda: mat({"I": SAMPLES.real, "Q": SAMPLES.imag}), 24),
    "v4.mat": (lambda: mat({"note": "text", "rx": SAMPLES}, format="4"), 24),
    "v7.3.mat": (lambda: mat_hdf5({"rx": SAMPLES}), 24),
    "v7.3-column.mat": (lambda: mat_hdf5({"capture/rx": SAMPLES[:, None]}), 24),
    "v7.3-columns.mat": (lambda: mat_hdf5({"rx": PAIRS}), 24),
    "16.sdriq": (lambda: sdriq(SAMPLES, 16), 16),
    "24.sdriq": (lambda: sdriq(SAMPLES), 22),
}


def save(path, data):
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("name", FILES)
def test_each_file_gives_the_samples_that_were_saved(tmp_path, name):
    make, bits = FILES[name]
    for spelling in (name, name.upper()):
        recording, samples = read(save(tmp_path / spelling, make()))
        assert recording.sample_count == len(samples) == len(SAMPLES)
        assert abs(samples - SAMPLES).max() < 1.5 / 2**bits


@pytest.mark.parametrize("name", ["a.cf32", "a.cu8", "24.wav", "complex.npy", "rows.npy", "24.sdriq"])
def test_a_cut_last_sample_is_dropped_with_a_warning(tmp_path, name):
    _, samples = read(save(tmp_path / name, FILES[name][0]()[:-1]), warned=(warned := []))
    assert abs(samples - SAMPLES[:-1]).max() < 0.01
    assert "dropped" in warned[-1]


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.wav", wav(SAMPLES, "f32", channels=1)),
        ("a.npy", npy(PAIRS.ravel())),
        ("a.mat", mat({"rx": PAIRS.ravel()})),
    ],
    ids=["wav", "npy", "mat"],
)
def test_real_values_are_refused_until_format_says_they_are_i_and_q(tmp_path, name, data):
    with pytest.raises(InputError, match=r"real-valued.*--format cf32"):
        read(save(tmp_path / name, data))
    assert np.array_equal(read(tmp_path / name, "cf32")[1], SAMPLES)


@pytest.mark.parametrize("name", ["a.bin", "a", "a_20240131_120000.raw"])
def test_an_unknown_type_is_settled_by_format(tmp_path, name):
    with pytest.raises(InputError, match=r"type is unknown.*--format"):
        read(save(tmp_path / name, encode(SAMPLES, "cf32_be")))
    recording, samples = read(tmp_path / name, "CF32_BE")
    assert np.array_equal(samples, SAMPLES) and recording.sample_rate is None


def test_headers_and_variables_give_the_rate_and_the_carrier(tmp_path):
    files = {
        "a.wav": wav(SAMPLES, before=chunk(b"auxi", struct.pack("<HH28xI", 2024, 1, 915_000_000))),
        "a.sdriq": sdriq(SAMPLES, carrier=915_000_000),
        "a.mat": mat({"rx": SAMPLES, "Fs": 1e6, "info": {"center_frequency": 915_000_000}}),
        "b.mat": mat_hdf5({"rx": SAMPLES, "sampleRate": 1e6, "fc": 915e6}),
        "gqrx_20240131_120000_915000000_1000000_fc.raw": SAMPLES.tobytes(),
    }
    for name, data in files.items():
        recording, _ = read(save(tmp_path / name, data), warned=[])
        assert (recording.sample_rate, recording.carrier) == (1e6, 915e6), name


def test_the_longest_variable_is_read_unless_another_is_picked(tmp_path):
    path = save(tmp_path / "a.mat", mat({"tx": SAMPLES[:99], "rx": SAMPLES}))
    assert len(read(path, warned=(warned := []))[1]) == len(SAMPLES) and "--pick" in warned[0]
    assert np.array_equal(read(path, pick="tx")[1], SAMPLES[:99])


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_a_pickle_is_never_loaded(tmp_path):
    with pytest.raises(InputError, match="pickled"):
        read(save(tmp_path / "a.npy", npy(np.array([Trap(tmp_path / "ran")]))))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.cf32", b"", "empty"),
        ("a.wav", bytes(100), "no WAV header"),
        ("a.wav", wav(SAMPLES, channels=4), "4 channels"),
        ("a.npy", npy(PAIRS.reshape(100, -1)), "no recording"),
        ("a.mat", mat({"note": "text"}), "no array"),
        ("a.mat", mat({"rx": SAMPLES})[:-100], "cut short"),
        ("a.mat", b"# Created by Octave 9.1.0\n", "save -v7"),
        ("a.sdriq", b"\1" + sdriq(SAMPLES)[1:], "CRC.*--ignore-hash"),
        ("a.sigmf", b"\1" * 2000, "not a SigMF archive"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, name, data, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(save(tmp_path / name, data))


def test_real_files_from_sdrangel_and_gnu_radio(captures):
    for name, facts in json.loads((captures / "formats" / "facts.json").read_text())["files"].items():
        recording, samples = read(captures / "formats" / name, warned=[])
        assert (recording.sample_rate, recording.carrier) == (facts["sample_rate_hz"], facts["centre_hz"])
        assert len(samples) == facts["samples"]
        assert samples[0] == complex(*facts["first_sample"]) / 2 ** (facts.get("sample_bits", 1) - 1)
