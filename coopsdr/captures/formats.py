"""Opens a recording with the reader that its header or its extension calls for."""

import csv
import functools
import lzma
import struct
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError
from coopsdr.captures.archives import is_tar, is_zip, members_of
from coopsdr.captures.baseband import is_baseband, read_baseband
from coopsdr.captures.binary import MOST_CHANNELS
from coopsdr.captures.digital_rf import is_digital_rf, read_digital_rf
from coopsdr.captures.gnu_radio import has_detached_header, is_gnu_radio, read_gnu_radio
from coopsdr.captures.hdf5 import hdf5_variables, is_hdf5
from coopsdr.captures.iq_tar import description_among, read_iq_tar
from coopsdr.captures.labels import going_by_name
from coopsdr.captures.matlab import is_matlab, read_matlab
from coopsdr.captures.npy import is_npy, is_npz, read_npy, read_npz
from coopsdr.captures.raw import read_raw
from coopsdr.captures.recording import Options, Recording
from coopsdr.captures.sample_types import SampleType
from coopsdr.captures.sdriq import is_sdriq, read_sdriq
from coopsdr.captures.sigmf_files import ARCHIVES, COLLECTION, DATA, META, beside
from coopsdr.captures.sigmf_reader import read_sigmf_archive, read_sigmf_collection, read_sigmf_pair
from coopsdr.captures.table import is_table, read_table
from coopsdr.captures.variables import read_variables
from coopsdr.captures.wav import is_wav, read_wav

_Reader = Callable[[Path, Options], Recording]


def _read_archive(path: Path, options: Options) -> Recording:
    members = members_of(path, options)
    description = description_among(members)
    return read_iq_tar(members, description, options) if description else read_sigmf_archive(members, options)


def _read_hdf5(path: Path, options: Options) -> Recording:
    return read_digital_rf(path, options) if is_digital_rf(path) else read_variables(hdf5_variables(path), options)


_BY_FORMAT: dict[str, _Reader] = {
    "sigmf": _read_archive,
    "wav": read_wav,
    "npy": read_npy,
    "npz": read_npz,
    "mat": read_matlab,
    "hdf5": _read_hdf5,
    "bb": read_baseband,
    "sdriq": read_sdriq,
    "csv": read_table,
}
_BY_EXTENSION: dict[str, _Reader] = {
    **dict.fromkeys((META, DATA), read_sigmf_pair),
    **dict.fromkeys((*ARCHIVES, ".iq.tar"), _read_archive),
    COLLECTION: read_sigmf_collection,
    ".h5": _read_hdf5,
    **dict.fromkeys((".tsv", ".txt"), read_table),
    **{f".{name}": reader for name, reader in _BY_FORMAT.items()},
}
_BY_HEADER: dict[Callable[[bytes], bool], _Reader] = {
    is_wav: read_wav,
    is_npy: read_npy,
    is_matlab: read_matlab,
    is_sdriq: read_sdriq,
    is_hdf5: _read_hdf5,
    is_baseband: read_baseband,
    is_gnu_radio: read_gnu_radio,
    is_npz: read_npz,
    is_zip: _read_archive,
    is_tar: _read_archive,
}
_HEAD_BYTES = 4096

# Files that hold no raw samples, and that no reader here opens.
_UNPACK, _CONVERT = "unpack it first", "save the samples as SigMF, WAV, .npy or .mat"
_FOREIGN = {
    b"\x1f\x8b\x08": ("compressed with gzip", _UNPACK),
    b"BZh91AY&SY": ("compressed with bzip2", _UNPACK),
    b"\xfd7zXZ\0": ("compressed with xz", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("compressed with zstd", _UNPACK),
    b"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", _UNPACK),
    b"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
    b"version https://git-lfs": ("a Git LFS pointer", "fetch the recording with git lfs pull"),
    b"# Created by Octave": ("in Octave's text format", "write it with save -v7"),
    b"Octave-1-": ("in Octave's binary format", "write it with save -v7"),
    b"\x80\x04\x95": ("a Python pickle, which is never loaded", _CONVERT),
    b"\x80\x05\x95": ("a Python pickle, which is never loaded", _CONVERT),
    b"TDSm": ("a LabVIEW TDMS file", _CONVERT),
    b"BLUEEEEI": ("a MIDAS BLUE file", _CONVERT),
    b"BLUEIEEE": ("a MIDAS BLUE file", _CONVERT),
    b"{TYPE:": ("a Rohde & Schwarz waveform", _CONVERT),
    b"riff\x2e\x91\xcf\x11": ("a Wave64 file", _CONVERT),
    b"fLaC": ("a FLAC file", _CONVERT),
    b"PAR1": ("a Parquet file", _CONVERT),
    b"\xd4\xc3\xb2\xa1": ("a packet capture", _CONVERT),
    b"\x0a\x0d\x0d\x0a": ("a packet capture", _CONVERT),
    b"\x89PNG": ("a picture", _CONVERT),
    b"%PDF-": ("a PDF", _CONVERT),
}

# What the standard library, numpy and h5py raise when a file's structure makes no sense.
_DAMAGE = (
    *(OSError, EOFError, ValueError, KeyError, OverflowError, RuntimeError, TypeError),
    *(struct.error, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, csv.Error),
)


def open_recording(
    path: Path,
    sample_format: str | None = None,
    *,
    pick: str | None = None,
    ignore_hash: bool = False,
    skip_bytes: int | None = None,
    channels: int | None = None,
    antennas: int | None = None,
    warn: Callable[[str], object] = warnings.warn,
) -> Recording:
    """``path`` may also be the stem of a SigMF recording. Its rate and carrier are as the file states them, unchecked.

    ``sample_format`` is a sample type, which overrides the header's, or the name of a file format. With ``skip_bytes``
    the rest is raw samples, whatever the file looks like. Each warning is given once, however often it is read.
    ``channels`` and ``antennas`` are those of ``Options``.
    """
    reader = _BY_FORMAT.get((sample_format or "").lower())
    with _blaming(path):
        sample_type = SampleType.named(sample_format) if sample_format and reader is None else None
        if reader and skip_bytes is not None:
            raise InputError(f"--skip-bytes is for raw samples, and not for --format {sample_format}")
        if channels is not None and not 1 <= channels <= MOST_CHANNELS:
            raise InputError(f"--channels must lie between 1 and {MOST_CHANNELS}")
        warn_once = functools.cache(lambda text: warn(f"{path}: {text}"))
        options, file = (
            Options(sample_type, pick, ignore_hash, warn_once, skip_bytes, channels, antennas),
            _locate(path),
        )
        reader = read_raw if skip_bytes is not None else reader or _reader_for(file)
        recording = going_by_name(reader(file, options), file.name, options)
        if channels is not None and recording.sample_type is None:
            warn_once("--channels is ignored, as it is for raw samples; --pick chooses among this file's signals")

    def blocks() -> Iterator[Samples]:
        with _blaming(path):
            yield from recording.blocks()

    return replace(recording, blocks=blocks)


def _locate(path: Path) -> Path:
    if path.is_file():
        return path
    for extension in (META, *ARCHIVES, COLLECTION, DATA):
        if found := beside(path, path.name.removesuffix(".") + extension):
            return found
    if path.suffix.lower() in (META, DATA) and any(beside(path, path.stem + half) for half in (META, DATA)):
        return path
    if path.is_dir():
        if is_digital_rf(path):
            return path
        inside = sorted(file for file in path.iterdir() if file.suffix.lower() == META)
        collections = [file for file in path.iterdir() if file.suffix.lower() == COLLECTION]
        if len(found_inside := collections or inside) == 1:
            return found_inside[0]
        raise InputError(
            f"this folder is not a run folder; name one recording{f', such as {inside[0]}' if inside else ''}"
        )
    raise InputError("it is a pipe or a device; save it to a file first" if path.exists() else "there is no such file")


def _reader_for(path: Path) -> _Reader:
    if path.is_dir():
        return read_digital_rf
    named = next((reader for ending, reader in _BY_EXTENSION.items() if path.name.lower().endswith(ending)), None)
    if named is read_sigmf_pair:
        return read_sigmf_pair
    with path.open("rb") as file:
        if not (head := file.read(_HEAD_BYTES)):
            raise InputError("the file is empty")
    if reader := next((reader for matches, reader in _BY_HEADER.items() if matches(head)), None):
        return reader
    if has_detached_header(path):
        return read_gnu_radio
    for signature, (what, advice) in _FOREIGN.items():
        if head.startswith(signature) and named is not _read_archive:
            raise InputError(f"it is {what}; {advice}. If it does hold raw samples, give --skip-bytes 0")
    return named or (read_table if is_table(head) else read_raw)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Whatever goes wrong becomes one message that names the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from None
        raise InputError(f"{path}: the file is damaged or cut short ({error}); copy or save it again") from None
