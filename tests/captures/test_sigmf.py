import json
import zipfile

import numpy as np
import pytest
import sigmf as sigmf_package

from coopsdr._support.errors import InputError
from coopsdr.captures.sigmf_writer import SigmfWriter
from tests.saving import SIGMF_TYPES, encode, noise, read, sigmf, tar

SAMPLES = noise()


@pytest.mark.parametrize("datatype", SIGMF_TYPES)
def test_every_complex_type_and_byte_order(tmp_path, datatype):
    recording, samples = read(sigmf(tmp_path / "a", SAMPLES, datatype))
    bits = int(datatype[2:].partition("_")[0])
    assert abs(samples - SAMPLES).max() < max(1.5 / 2**bits, 1e-7)
    assert (recording.sample_rate, recording.sample_count) == (1e6, len(SAMPLES))


@pytest.mark.parametrize("ending", ["", ".", ".sigmf-meta", ".sigmf-data"])
@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_a_pair_is_named_by_either_file_or_its_stem(tmp_path, ending, case):
    sigmf(tmp_path / "at 2.4ghz", SAMPLES)
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_suffix(case(file.suffix)))
    assert np.array_equal(read(tmp_path / f"at 2.4ghz{case(ending)}")[1], SAMPLES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_as_windows_saves_it(tmp_path, encoding):
    path = sigmf(tmp_path / "a", SAMPLES, sample_rate="2e6", description="20 °C")
    meta = json.loads(path.read_text())
    meta["global"]["core:sha512"] = meta["global"]["core:sha512"].upper()
    path.write_text(json.dumps(meta, indent=1, ensure_ascii=False), encoding, newline="\r\n")
    recording, samples = read(path)
    assert recording.sample_rate == 2e6 and np.array_equal(samples, SAMPLES)


@pytest.mark.parametrize("ending", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archives_are_read_without_being_unpacked(tmp_path, ending):
    sigmf(tmp_path / "a", SAMPLES[:20_000])
    members = {f"../escape/{file.name}": file.read_bytes() for file in tmp_path.iterdir()}
    (folder := tmp_path / "inner").mkdir()
    if ending.endswith("zip"):
        with zipfile.ZipFile(folder / f"b{ending}", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in members.items():
                archive.writestr(name, data)
    else:
        tar(folder / f"b{ending}", members, f"w:{ending[7:]}")
    before = set(tmp_path.rglob("*"))
    assert np.array_equal(read(folder / f"b{ending}")[1], SAMPLES[:20_000])
    assert np.array_equal(read(folder / "b")[1], SAMPLES[:20_000])
    assert set(tmp_path.rglob("*")) == before


def test_an_archive_made_by_the_sigmf_package(tmp_path):
    sigmf_package.sigmffile.fromfile(str(sigmf(tmp_path / "a", SAMPLES))).archive(str(tmp_path / "b"))
    assert np.array_equal(read(tmp_path / "b.sigmf")[1], SAMPLES)


def test_one_of_several_recordings_or_channels_is_picked(tmp_path):
    sigmf(tmp_path / "a", SAMPLES)
    sigmf(tmp_path / "b", SAMPLES, num_channels=2)
    archive = tar(tmp_path / "c.sigmf", {file.name: file.read_bytes() for file in sorted(tmp_path.iterdir())})
    assert np.array_equal(read(archive, warned=(warned := []))[1], SAMPLES) and "--pick" in warned[0]
    assert np.array_equal(read(archive, pick="b", warned=[])[1], SAMPLES[::2])
    assert np.array_equal(read(tmp_path / "b", pick="1")[1], SAMPLES[1::2])
    with pytest.raises(InputError, match="choose from a, b"):
        read(archive, pick="z")


def test_a_dataset_with_headers_between_its_captures(tmp_path):
    data = b"head" + encode(SAMPLES[:100], "cf32") + b"second" + encode(SAMPLES[100:], "cf32") + b"end"
    captures = [{"core:sample_start": 0, "core:header_bytes": 4}, {"core:sample_start": 100, "core:header_bytes": 6}]
    path = sigmf(tmp_path / "a", SAMPLES, captures=captures, data=data, dataset="other.dat", trailing_bytes=3)
    (tmp_path / "a.sigmf-data").rename(tmp_path / "other.dat")
    assert np.array_equal(read(path)[1], SAMPLES)


def test_metadata_cannot_name_a_file_outside_its_folder(tmp_path):
    (tmp_path / "private").write_bytes(encode(SAMPLES, "cf32"))
    (tmp_path / "inner").mkdir()
    for name in ("../private", str(tmp_path / "private")):
        path = sigmf(tmp_path / "inner" / "a", SAMPLES, dataset=name)
        path.with_suffix(".sigmf-data").unlink()
        with pytest.raises(InputError, match="data file private is missing"):
            read(path)


def test_a_wrong_hash_names_the_flag_that_settles_it(tmp_path):
    path = sigmf(tmp_path / "a", SAMPLES, sha512="0" * 128)
    with pytest.raises(InputError, match=r"SHA-512.*--ignore-hash"):
        read(path)
    assert np.array_equal(read(path, ignore_hash=True)[1], SAMPLES)


@pytest.mark.parametrize(("datatype", "cause"), [("rf32_le", "real-valued"), ("cq15", "unknown"), (None, "unknown")])
def test_a_type_that_cannot_be_used_is_settled_by_format(tmp_path, datatype, cause):
    path = sigmf(tmp_path / "a", SAMPLES, datatype, data=encode(SAMPLES, "cf32"))
    with pytest.raises(InputError, match=f"{cause}.*--format cf32"):
        read(path)
    assert np.array_equal(read(path, "cf32")[1], SAMPLES)


def test_a_missing_half_is_named(tmp_path):
    sigmf(tmp_path / "a", SAMPLES).with_suffix(".sigmf-data").unlink()
    for name in ("a", "a.sigmf-meta", "a.sigmf-data"):
        with pytest.raises(InputError, match=r"a\.sigmf-data is missing"):
            read(tmp_path / name)
    sigmf(tmp_path / "b", SAMPLES).unlink()
    with pytest.raises(InputError, match=r"b\.sigmf-meta is missing.*--format"):
        read(tmp_path / "b.sigmf-data")
    assert np.array_equal(read(tmp_path / "b.sigmf-data", "cf32")[1], SAMPLES)


@pytest.mark.parametrize("text", ["", "[]", '{"global": 1}', '{"global": {', '{"a":' * 100_000], ids=range(5))
def test_broken_metadata_is_refused(tmp_path, text):
    (path := sigmf(tmp_path / "a", SAMPLES)).write_text(text)
    with pytest.raises(InputError, match="metadata is not valid"):
        read(path)


def test_what_is_written_is_valid_before_and_after_it_is_closed(tmp_path):
    writer = SigmfWriter(tmp_path / "a.b", "cf32_le", 2e6, 915e6, "test", {"note": [1]})
    writer.write(SAMPLES.tobytes())
    writer.annotate(-1, 100, "frame", {"sequence": 0})
    for annotations in (0, 1):
        if annotations:
            writer.close()
        theirs = sigmf_package.sigmffile.fromfile(str(tmp_path / "a.b.sigmf-meta"))
        theirs.validate()
        assert np.array_equal(theirs.read_samples(), SAMPLES) and len(theirs.get_annotations()) == annotations
        recording, samples = read(tmp_path / "a.b")
        assert np.array_equal(samples, SAMPLES)
        assert (recording.sample_rate, recording.carrier, recording.extras) == (2e6, 915e6, {"note": [1]})
