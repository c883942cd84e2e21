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
from coopsdr.captures.matlab import is_matlab, read_matlab
from coopsdr.captures.npy import is_npy, read_npy
from coopsdr.captures.raw import read_raw
from coopsdr.captures.recording import Options, Recording
from coopsdr.captures.sample_types import SampleType
from coopsdr.captures.sdriq import is_sdriq, read_sdriq
from coopsdr.captures.sigmf_files import ARCHIVES, DATA, META, beside
from coopsdr.captures.sigmf_reader import read_sigmf_archive, read_sigmf_pair
from coopsdr.captures.table import read_table
from coopsdr.captures.wav import is_wav, read_wav

_Reader = Callable[[Path, Options], Recording]

_BY_FORMAT: dict[str, _Reader] = {
    "sigmf": read_sigmf_archive,
    "wav": read_wav,
    "npy": read_npy,
    "mat": read_matlab,
    "sdriq": read_sdriq,
    "csv": read_table,
}
_BY_EXTENSION: dict[str, _Reader] = {
    **dict.fromkeys((META, DATA), read_sigmf_pair),
    **dict.fromkeys(ARCHIVES, read_sigmf_archive),
    **dict.fromkeys((".tsv", ".txt"), read_table),
    **{f".{name}": reader for name, reader in _BY_FORMAT.items()},
}
_BY_HEADER: dict[Callable[[bytes], bool], _Reader] = {
    is_wav: read_wav,
    is_npy: read_npy,
    is_matlab: read_matlab,
    is_sdriq: read_sdriq,
}

# What the standard library, numpy and h5py raise when a file's structure makes no sense.
_DAMAGE = (
    *(OSError, EOFError, ValueError, KeyError, OverflowError, RuntimeError),
    *(struct.error, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, csv.Error),
)


def open_recording(
    path: Path,
    sample_format: str | None = None,
    *,
    pick: str | None = None,
    ignore_hash: bool = False,
    warn: Callable[[str], object] = warnings.warn,
) -> Recording:
    """``path`` may also be the stem of a SigMF recording. Its rate and carrier are as the file states them, unchecked.

    ``sample_format`` is a sample type, which overrides the header's, or the name of a file format. Each warning is
    given once, however often the samples are read.
    """
    reader = _BY_FORMAT.get((sample_format or "").lower())
    with _blaming(path):
        sample_type = SampleType.named(sample_format) if sample_format and reader is None else None
        options = Options(sample_type, pick, ignore_hash, functools.cache(lambda text: warn(f"{path}: {text}")))
        file = _locate(path)
        recording = (reader or _reader_for(file))(file, options)

    def blocks() -> Iterator[Samples]:
        with _blaming(path):
            yield from recording.blocks()

    return replace(recording, blocks=blocks)


def _locate(path: Path) -> Path:
    if path.is_file():
        return path
    for extension in (META, *ARCHIVES, DATA):
        if found := beside(path, path.name.removesuffix(".") + extension):
            return found
    if path.suffix.lower() in (META, DATA) and any(beside(path, path.stem + half) for half in (META, DATA)):
        return path
    if path.is_dir():
        inside = sorted(file for file in path.iterdir() if file.suffix.lower() == META)
        if len(inside) == 1:
            return inside[0]
        raise InputError(
            f"this folder is not a run folder; name one recording{f', such as {inside[0]}' if inside else ''}"
        )
    raise InputError("it is a pipe or a device; save it to a file first" if path.exists() else "there is no such file")


def _reader_for(path: Path) -> _Reader:
    named = next((reader for ending, reader in _BY_EXTENSION.items() if path.name.lower().endswith(ending)), None)
    if named is read_sigmf_pair:
        return read_sigmf_pair
    with path.open("rb") as file:
        if not (head := file.read(32)):
            raise InputError("the file is empty")
    return next((reader for matches, reader in _BY_HEADER.items() if matches(head)), named or read_raw)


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
