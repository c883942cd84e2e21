"""Rohde & Schwarz's files, and Digital RF."""

import h5py
import numpy as np
import pytest

from coopsdr._support.errors import InputError
from tests.saving import columns, encode, mat, noise, read, table, tar

SAMPLES, OTHERS = noise(), noise(seed=1)
COUNTS = np.frombuffer(encode(SAMPLES, "ci16"), [("r", "<i2"), ("i", "<i2")])
FILLER = np.array((-32768, -32768), COUNTS.dtype)


def iq_tar(path, data, **fields):
    fields = {"Samples": 40_000, "Clock": "2e+006", "Format": "complex", "DataType": "float32"} | fields
    elements = "".join(f"<{tag}>{value}</{tag}>" for tag, value in ({"DataFilename": "File.bin"} | fields).items())
    centre = '<UserData><RohdeSchwarz><CenterFrequency unit="MHz">915</CenterFrequency></RohdeSchwarz></UserData>'
    xml = (
        f'<?xml version="1.0"?>\n<RS_IQ_TAR_FileFormat fileFormatVersion="1">{elements}{centre}</RS_IQ_TAR_FileFormat>'
    )
    return tar(path, {"File.bin": data, "preview.xslt": b"<a/>", "File.xml": xml.encode()})


IQ_TARS = {
    "float32": (encode(SAMPLES, "cf32"), {}, None),
    "int16": (encode(SAMPLES, "ci16"), {"DataType": "int16"}, None),
    "polar": (encode(abs(SAMPLES) + 1j * np.angle(SAMPLES), "cf64"), {"DataType": "float64", "Format": "polar"}, None),
    "channels": (np.stack([OTHERS, SAMPLES], axis=1).tobytes(), {"NumberOfChannels": 2}, "1"),
}


@pytest.mark.parametrize("kind", IQ_TARS)
def test_an_iq_tar_gives_its_samples_rate_and_centre(tmp_path, kind):
    data, fields, pick = IQ_TARS[kind]
    recording, samples = read(iq_tar(tmp_path / "a.iq.tar", data, **fields), pick=pick)
    np.testing.assert_allclose(samples, SAMPLES, atol=1e-4)
    assert (recording.sample_rate, recording.carrier) == (2e6, 915e6)


def test_a_tar_from_before_ustar_is_known_by_its_checksum(tmp_path):
    data = bytearray(iq_tar(tmp_path / "a.cf32", SAMPLES.tobytes()).read_bytes())
    data[257:265], data[148:156] = bytes(8), b" " * 8
    data[148:155] = b"%06o\0" % sum(data[:512])
    (tmp_path / "a.cf32").write_bytes(data)
    assert np.array_equal(read(tmp_path / "a.cf32")[1], SAMPLES)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"Format": "real"}, "real-valued"),
        ({"DataType": "int12"}, "DataType, 'int12', is unknown"),
        ({"DataFilename": "other"}, "lacks the file of samples"),
        ({"NumberOfChannels": 0}, "count of channels"),
        ({"Name": "<"}, "XML file in this iq.tar is not valid"),
    ],
)
def test_an_iq_tar_that_cannot_be_read_says_why(tmp_path, fields, message):
    with pytest.raises(InputError, match=message):
        read(iq_tar(tmp_path / "a.iq.tar", SAMPLES.tobytes(), **fields))


def test_a_short_iq_tar_is_read_with_a_warning(tmp_path):
    read(iq_tar(tmp_path / "a.iq.tar", SAMPLES[:-700].tobytes()), warned=(warned := []))
    assert "promises 700 more samples" in warned[0]


def test_an_analysers_mat_and_csv_give_each_channels_rate_and_centre(tmp_path):
    first = {"Ch1_Clock_Hz": 1e6, "Ch1_CFrequency_Hz": 1e9, "Ch1_Data": columns(OTHERS)}
    second = {"Ch2_Clock_Hz": 2e6, "Ch2_CFrequency_Hz": 915e6, "Ch2_Data": columns(SAMPLES)}
    (tmp_path / "a.mat").write_bytes(mat(first | second))
    head = "Ch1_Samples;40000\nCh1_Clock[Hz];2,0000000E+006\nCh1_CenterFrequency[Hz];9,1500000E+008\nrx_I;rx_Q\n"
    (tmp_path / "a.csv").write_text(table(SAMPLES, "{i};{q}", head, ","))
    for recording, samples in (read(tmp_path / "a.mat", pick="Ch2_Data"), read(tmp_path / "a.csv")):
        assert np.array_equal(samples, SAMPLES) and (recording.sample_rate, recording.carrier) == (2e6, 915e6)


def digital_rf(channel, second, data, index):
    (folder := channel / "2023-11-14T22-00-00").mkdir(parents=True, exist_ok=True)
    with h5py.File(path := folder / f"rf@{1_700_000_000 + second}.000.h5", "w") as file:
        file["rf_data"], file["rf_data_index"] = data.reshape(len(data), -1), np.array(index, np.uint64)
        file["rf_data"].attrs.update(sample_rate_numerator=10**7, sample_rate_denominator=3, num_subchannels=1)
    return path


@pytest.mark.parametrize(("data", "filler"), [(COUNTS, FILLER), (SAMPLES, np.complex64(complex("nan+nanj")))])
def test_digital_rf_has_its_rate_and_silence_for_its_filler(tmp_path, data, filler):
    recording, samples = read(digital_rf(tmp_path, 0, np.concatenate([np.full(16_387, filler), data]), [[7, 0]]))
    np.testing.assert_allclose(samples, np.pad(SAMPLES, (16_387, 0)), atol=1e-4)
    assert recording.sample_rate == 1e7 / 3


def test_a_clipped_sample_is_no_filler(tmp_path):
    clipped = np.concatenate([COUNTS[:99], [FILLER], COUNTS[:99]])
    assert read(digital_rf(tmp_path, 0, clipped, [[0, 0]]))[1][99] == -1 - 1j


def test_a_digital_rf_channel_is_read_across_its_files_and_gaps(tmp_path):
    both, channel = np.stack([OTHERS, SAMPLES], axis=1), tmp_path / "ch1"
    digital_rf(tmp_path / "ch0", 0, OTHERS, [[0, 0]])
    first = digital_rf(channel, 0, both[:30_000], [[500, 0], [20_600, 20_000]])
    digital_rf(channel, 1, both[30_000:], [[30_600, 0]])
    (channel / "metadata" / first.parent.name).mkdir(parents=True)
    with h5py.File(channel / "metadata" / first.parent.name / "metadata@1700000000.h5", "w") as file:
        file["500/center_frequencies"] = [1e9, 915e6]
    for path, pick in ((channel, "1"), (tmp_path, "ch1:1")):
        recording, samples = read(path, pick=pick, warned=(warned := []))
        assert np.array_equal(samples, np.insert(SAMPLES, 20_000, np.zeros(100))) and recording.carrier == 915e6
        assert recording.sample_count == 40_100 and "100 samples are missing" in warned[0]
    assert read(first, antennas=2, warned=warned)[1].shape == (2, 30_100) and "name their folder" in warned[1]
