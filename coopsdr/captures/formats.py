"""Chooses the reader for a file."""

import itertools
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from coopsdr._arrays import Samples
from coopsdr._errors import InputError
from coopsdr.captures.binary import Span, read_binary
from coopsdr.captures.recording import BLOCK_SAMPLES, Options, Recording
from coopsdr.captures.sample_types import SampleType
from coopsdr.captures.sigmf_writer import NAMESPACE
from coopsdr.captures.wav import read_wav


def open_recording(path: Path, sample_format: str | None = None) -> Recording:
    """``sample_format`` overrides what the file's header or extension says."""
    suffix = path.suffix.lower()
    try:
        if suffix in (".sigmf-meta", ".sigmf-data"):
            return _read_sigmf(path, sample_format)
        if suffix == ".wav":
            return read_wav(path, Options())
        if sample_format is None and suffix == ".npy":
            return _read_npy(path)
        if sample_format is None and suffix == ".csv":
            return _read_csv(path)
        return read_binary([Span.of(path)], SampleType.named(sample_format or suffix[1:]), Options())
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None


def _read_sigmf(path: Path, sample_format: str | None) -> Recording:
    try:
        meta = json.loads(path.with_suffix(".sigmf-meta").read_bytes())
        fields, captures = meta["global"], meta["captures"] or [{}]
        sample_type = sample_format or fields["core:datatype"]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not valid SigMF: {error}") from None
    return replace(
        read_binary([Span.of(path.with_suffix(".sigmf-data"))], SampleType.named(sample_type), Options()),
        sample_rate=fields.get("core:sample_rate"),
        carrier=captures[0].get("core:frequency"),
        extras={key.partition(":")[2]: value for key, value in fields.items() if key.startswith(f"{NAMESPACE}:")},
    )


def _read_npy(path: Path) -> Recording:
    try:
        array = np.load(path, mmap_mode="r")
    except ValueError as error:
        raise InputError(f"{path} is not a numpy array: {error}") from None
    if array.dtype.kind != "c" or array.ndim != 1:
        raise InputError(f"{path} must hold one row of complex samples")
    return read_binary([Span.of(path).part(array.offset)], SampleType("f", 4 * array.itemsize), Options())


def _read_csv(path: Path) -> Recording:
    def blocks() -> Iterator[Samples]:
        with path.open() as file:
            while lines := list(itertools.islice(file, BLOCK_SAMPLES)):
                try:
                    yield np.loadtxt(lines, np.float32, delimiter=",", ndmin=2, usecols=(0, 1)).view(np.complex64)[:, 0]
                except ValueError as error:
                    raise InputError(f"{path} must hold two columns, I and Q: {error}") from None

    return Recording(blocks)
