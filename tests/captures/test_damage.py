"""Files that are damaged or short never pass in silence."""

import gzip

import numpy as np
import pytest

from tests.saving import gnu_radio_header, noise, read, sigmf, tar

SAMPLES = noise()


def archive(folder, mode, **fields):
    sigmf(folder / "a", SAMPLES, sha512=None, **fields)
    return tar(folder / "b.sigmf.gz", {path.name: path.read_bytes() for path in sorted(folder.glob("a.*"))}, mode)


@pytest.mark.parametrize("damage", ["a changed byte", "no end"])
def test_a_damaged_compressed_archive_gives_a_warning(tmp_path, damage):
    path = archive(tmp_path, "w")
    data = bytearray(gzip.compress(path.read_bytes() + bytes(2**16), compresslevel=0))
    data[9000] ^= damage == "a changed byte"
    path.write_bytes(data[:-6] if damage == "no end" else data)
    assert len(read(path, warned=(warned := []))[1]) == len(SAMPLES) and "damaged or cut short" in warned[0]


def test_a_compressed_archive_is_not_opened_anew_for_each_capture(tmp_path, monkeypatch):
    captures = [{"core:sample_start": 40 * k, "core:header_bytes": 4} for k in range(1000)]
    data = b"".join(b"head" + part.tobytes() for part in np.split(SAMPLES, 1000))
    path, opened, original = archive(tmp_path, "w:gz", captures=captures, data=data), [], gzip.GzipFile.__init__
    monkeypatch.setattr(gzip.GzipFile, "__init__", lambda *given: opened.append(original(*given)))
    assert np.array_equal(read(path)[1], SAMPLES) and 0 < len(opened) < 10


def test_sigmf_data_that_ends_before_a_capture_gives_a_warning(tmp_path):
    captures = [{"core:sample_start": start, "core:frequency": 1e9} for start in (0, 40_900)]
    read(sigmf(tmp_path / "a", SAMPLES, captures=captures), warned=(warned := []))
    assert "900 samples behind its end" in warned[0]


@pytest.mark.parametrize(
    ("last_size", "warning"),
    [(160_800, "promises 800 more bytes"), (159_200, "800 bytes follow"), (160_000, ""), (0, "")],
)
def test_gnu_radio_data_is_held_against_its_detached_header(tmp_path, last_size, warning):
    (tmp_path / "a.bin").write_bytes(SAMPLES.tobytes())
    (tmp_path / "a.bin.hdr").write_bytes(gnu_radio_header(160_000) + gnu_radio_header(last_size))
    assert np.array_equal(read(tmp_path / "a.bin", warned=(warned := []))[1], SAMPLES)
    assert warning in "".join(warned) and bool(warned) == bool(warning)
