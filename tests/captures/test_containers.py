"""Files that hold more than one signal, or more than samples: nothing is chosen or lost in silence."""

import gzip
import json
import struct

import numpy as np
import pytest

from coopsdr._support.errors import InputError
from coopsdr.captures.formats import open_recording
from tests.saving import (
    baseband,
    chunk,
    columns,
    encode,
    gnu_radio,
    gnu_radio_header,
    hdf5,
    mat,
    mat_hdf5,
    noise,
    npy,
    npz,
    read,
    sigmf,
    wav,
)

SAMPLES = noise(60_000)
BUFFERS = SAMPLES.reshape(3, -1)


@pytest.fixture
def saved(tmp_path):
    def save(name, data):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return save


DESCRIBED = {
    "a.bb": lambda: baseband(SAMPLES),
    "metadata.bb": lambda: baseband(SAMPLES, "cf64", b"\4\0\0\0Date" + bytes(range(31))),
    "a.cfile": lambda: gnu_radio(SAMPLES),
    "old.dat": lambda: gnu_radio(SAMPLES, entry=b"\7\7"),
    "killed.dat": lambda: gnu_radio(SAMPLES, killed=True),
    "a.npz": lambda: npz(rx=SAMPLES, fs=1e6, fc=915_000_000, note="text"),
    "compressed.npz": lambda: npz(np.savez_compressed, rx_q=SAMPLES.imag, rx_i=SAMPLES.real, fs=1e6, rx_lo=915e6),
    "a.h5": lambda: hdf5({"run/rx": SAMPLES, "fs": 5.0}, {"run": {"sample_rate": 1e6}, "/": {"fc": 915e6}}),
    "pairs.hdf5": lambda: hdf5({"rx": SAMPLES.view([("I", "f4"), ("Q", "f4")])}, {"rx": {"fs": 1e6, "fc": 915e6}}),
    "vsa.mat": lambda: mat({"Y": SAMPLES, "XDelta": 1e-6, "InputCenter": 915e6}),
}


@pytest.mark.parametrize("name", DESCRIBED)
def test_a_signature_decides_whatever_the_name_and_gives_the_rate_and_the_centre(saved, name):
    data = DESCRIBED[name]()
    for path in (saved(name, data), saved("misnamed.cf32", data)):
        recording, samples = read(path)
        assert (recording.sample_rate, recording.carrier, recording.sample_count) == (1e6, 915e6, len(SAMPLES))
        assert abs(samples - SAMPLES).max() < 3e-5


def test_gnu_radios_headers_may_lie_beside_the_samples(saved):
    headers = saved("a.dat.hdr", 2 * gnu_radio_header(4 * len(SAMPLES)))
    for path in (saved("a.dat", SAMPLES.tobytes()), headers):
        recording, samples = read(path)
        assert recording.sample_rate == 1e6 and np.array_equal(samples, SAMPLES)


def test_a_foreign_signature_is_refused_and_an_unknown_header_can_be_skipped(saved):
    with pytest.raises(InputError, match=r"gzip; unpack.*--skip-bytes 0"):
        read(saved("a.cf32", gzip.compress(b"samples")), "cf32")
    assert np.array_equal(read(saved("a.cf32", b"TDSm!" + SAMPLES.tobytes()), skip_bytes=5)[1], SAMPLES)
    with pytest.raises(InputError, match="--skip-bytes must lie"):
        read(saved("a.cf32", bytes(8)), skip_bytes=-1)


def test_bladerfs_full_scale_is_2048(saved):
    assert read(saved("a.sc16q11", struct.pack("<2h", 1024, -2048)))[1].tolist() == [0.5 - 1j]


MATRICES = {
    "rows.npy": lambda: npy(BUFFERS),
    "columns.npy": lambda: npy(np.ascontiguousarray(BUFFERS.T)),
    "pairs.npy": lambda: npy(columns(SAMPLES).reshape(3, -1, 2)),
    "columns.mat": lambda: mat({"rx": BUFFERS.T}),
    "rows.mat": lambda: mat({"rx": BUFFERS}, do_compression=True),
    "v7.3.mat": lambda: mat_hdf5({"rx": BUFFERS.T}),
    "cube.h5": lambda: hdf5({"rx": BUFFERS[:, None]}),
}


@pytest.mark.parametrize("name", MATRICES)
def test_a_matrix_is_read_a_buffer_after_another_unless_one_is_picked(saved, name):
    path = saved(name, MATRICES[name]())
    assert np.array_equal(read(path, warned=(warned := []))[1], SAMPLES)
    assert "one after another" in warned[0] and "--pick" in warned[0]
    assert np.array_equal(read(path, pick="2" if name.endswith("npy") else "rx:2")[1], BUFFERS[2])
    with pytest.raises(InputError, match="choose from 0, 1, 2"):
        read(path, pick="3")


def test_buffers_may_outnumber_their_samples_and_the_pick_says_which_way_time_runs(saved):
    samples = noise(256 * 300)
    path = saved("a.mat", mat({"rx": samples.reshape(300, 256).T}))
    assert np.array_equal(read(path, warned=[])[1], samples)
    assert np.array_equal(read(path, pick="rx:rows")[1], samples.reshape(300, 256).T.ravel())


def test_i_and_q_are_named_among_variables_or_columns(saved):
    parts = np.vstack([columns(buffer).T for buffer in BUFFERS[:2]])
    path = saved("osc.mat", mat({f"cf_ad9361_lpc_voltage{n}": part[:, None] for n, part in enumerate(parts)}))
    assert np.array_equal(read(path, warned=(warned := []))[1], BUFFERS[0]) and "voltage2,cf" in warned[0]
    assert np.array_equal(read(saved("a.mat", mat({"a": parts[2], "b": parts[3]})), pick="a,b")[1], BUFFERS[1])
    for path in (saved("four.mat", mat({"rx": parts.T})), saved("four.npy", npy(np.ascontiguousarray(parts.T)))):
        assert np.array_equal(read(path, warned=(warned := []))[1], BUFFERS[0]) and "columns 0 and 1" in warned[0]
        assert np.array_equal(read(path, pick="2,3")[1], BUFFERS[1])


@pytest.mark.parametrize(
    ("variables", "expected", "named"),
    [
        ({"txSignal": np.tile(SAMPLES, 2), "rcvd": BUFFERS.T}, SAMPLES, "rcvd of rcvd, txSignal"),
        ({"ref": BUFFERS[0], "rx": columns(SAMPLES).ravel()}, BUFFERS[0], "ref of ref, rx"),
        (
            {"tx": SAMPLES, "rx": np.array([BUFFERS[1], BUFFERS[2, :99]], object)},
            BUFFERS[1],
            "rx{1} of rx{1}, rx{2}, tx",
        ),
        ({"tx": SAMPLES}, SAMPLES, "by its name was sent"),
    ],
)
def test_no_variable_is_chosen_in_silence(saved, variables, expected, named):
    assert np.array_equal(read(saved("a.mat", mat(variables)), warned=(warned := []))[1], expected)
    assert named in warned[0]


def test_hdf5_datasets_are_picked_by_their_path(saved):
    path = saved("a.h5", hdf5({"one/rx": BUFFERS[0], "two/rx": BUFFERS[1]}, {"one": {"fs": 1e6}, "two": {"fs": 2e6}}))
    recording, samples = read(path, pick="/two/rx")
    assert recording.sample_rate == 2e6 and np.array_equal(samples, BUFFERS[1])


def test_a_pick_with_nothing_to_choose_from_is_not_ignored_in_silence(saved):
    read(saved("a.cf32", SAMPLES.tobytes()), pick="1", warned=(warned := []))
    assert "--pick 1 is ignored" in warned[0]


def test_a_sigmf_collection_names_its_recordings(tmp_path, saved):
    for name, samples in zip("ab", BUFFERS, strict=False):
        sigmf(tmp_path / name, samples)
    streams = [{"name": "a", "hash": "0"}, ["../b", "0"]]
    path = saved("both.sigmf-collection", json.dumps({"collection": {"core:streams": streams}}).encode())
    assert np.array_equal(read(tmp_path, warned=(warned := []))[1], BUFFERS[0]) and "a of a, b" in warned[0]
    assert np.array_equal(read(path, pick="b")[1], BUFFERS[1])


@pytest.mark.parametrize(
    ("name", "data", "whole"),
    [
        ("a.wav", lambda: wav(SAMPLES, size=4000), True),
        ("a.bb", lambda: baseband(BUFFERS[0]) + encode(BUFFERS[1:].ravel(), "ci16"), True),
        ("a.dat", lambda: gnu_radio_header(4000) + SAMPLES.tobytes(), True),
        ("joined.wav", lambda: wav(BUFFERS[0]) + wav(BUFFERS[1]), False),
        ("appended.npy", lambda: npy(BUFFERS[0]) + npy(BUFFERS[1]), False),
    ],
)
def test_bytes_beyond_the_stated_size_are_never_dropped_in_silence(saved, name, data, whole):
    samples = read(saved(name, data()), warned=(warned := []))[1]
    assert abs(samples - (SAMPLES if whole else BUFFERS[0])).max() < 3e-5 and len(warned) == 1


def test_a_wav_whose_size_wrapped_ends_before_its_last_chunk(saved):
    path = saved("a.wav", wav(SAMPLES))
    with path.open("r+b") as file:  # The hole takes no room on the disk.
        file.seek(path.stat().st_size + 2**32)
        file.write(chunk(b"LIST", bytes(40)))
    assert open_recording(path, warn=lambda _: None).sample_count == len(SAMPLES) + 2**30
    path.unlink()


@pytest.mark.parametrize(
    ("name", "rate", "carrier"),
    [
        ("g001_433.92M_250k.cu8", 250e3, 433.92e6),
        ("g001_250k_433.92M.cu8", 250e3, 433.92e6),
        ("1.024Msps-868MHz_door.cs16", 1.024e6, 868e6),
        ("gfile_868MHz_1.024Msps.cs16", 1.024e6, 868e6),
        ("name-f9.150000e+08-s2.000000e+06-t20240101120000.cfile", 2e6, 915e6),
        ("baseband_913800000Hz_12-00-00_01-01-2024.wav", 1e6, 913.8e6),
        ("SDRSharp_20240101_120000Z_433920kHz_IQ.wav", 1e6, 433.92e6),
        ("wifi_20MHz.cf32", None, None),
        ("first_100k.cf32", None, None),
    ],
)
def test_a_name_gives_what_the_file_does_not(saved, name, rate, carrier):
    recording, _ = read(saved(name, wav(SAMPLES[:8]) if name.endswith("wav") else bytes(64)), warned=(warned := []))
    assert (recording.sample_rate, recording.carrier, bool(warned)) == (rate, carrier, bool(carrier))
