"""Digital RF: a folder for each channel, with an HDF5 file for each stretch of time.

A file's `rf_data` is (sample, subchannel), and each row of its `rf_data_index` gives a block's number in the channel
and its first row. The `digital_rf` package is not used, as it cannot read one file without its folder.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError
from coopsdr.captures.hdf5 import iq_fields, open_hdf5
from coopsdr.captures.recording import BLOCK_SAMPLES, Options, Recording
from coopsdr.captures.sample_types import paired

_DATA, _INDEX, _PROPERTIES = "rf_data", "rf_data_index", "drf_properties.h5"
# A longer gap is shortened to this, so that a pause of hours takes no time to replay.
_MOST_GAP_SAMPLES = 2**22
# Clipping can give the filler's value too, but not this often in a row.
_LEAST_FILLER_RUN = 8


class _Block(NamedTuple):
    file: Path
    rows: range
    gap: int
    """Samples that are missing before it."""


def is_digital_rf(path: Path) -> bool:
    """For a folder, or a file that is known to be HDF5."""
    if path.is_dir():
        return bool(_channels(path))
    with open_hdf5(path) as file:
        return path.name == _PROPERTIES or (_DATA in file and "num_subchannels" in file[_DATA].attrs)


def read_digital_rf(path: Path, options: Options) -> Recording:
    """The pick is CHANNEL, SUBCHANNEL or CHANNEL:SUBCHANNEL."""
    path = path.parent if path.name == _PROPERTIES else path
    name, _, subchannel = (options.pick or "").rpartition(":")
    if not name and not subchannel.isdigit():
        name, subchannel = subchannel, ""
    if path.is_dir():
        channels = _channels(path)
        if not channels:
            raise InputError("this Digital RF channel holds no file of samples")
        folder = channels[replace(options, pick=name or None).choose(list(channels), "channel")]
        files = _files(folder)
    else:
        folder, files = path.absolute().parent.parent, [path]
        if len(_files(path.parent)) > 1:
            options.warn("this is one of several files of a Digital RF channel; name their folder to read them all")
    with open_hdf5(files[0]) as file:
        data = file[_DATA]
        if data.is_virtual or data.external or not (iq_fields(data.dtype) or data.dtype.kind == "c"):
            raise InputError("its samples are real-valued or lie elsewhere, and a receiver needs complex ones, I and Q")
        rate, count = _rate(data.attrs), data.shape[1] if data.ndim > 1 else 1
    chosen = replace(options, pick=subchannel or None).choose_channels(count, "subchannel")
    parts = list(_blocks(files))
    if gaps := [part.gap for part in parts if part.gap]:
        cut = f", up to {_MOST_GAP_SAMPLES:,} for each gap" if max(gaps) > _MOST_GAP_SAMPLES else ""
        options.warn(f"{sum(gaps):,} samples are missing, and are read as zeros{cut}")
    parts = [part._replace(gap=min(part.gap, _MOST_GAP_SAMPLES)) for part in parts]

    def blocks() -> Iterator[Samples]:
        for part in parts:
            yield from (block if len(chosen) > 1 else block[0] for block in _read(part, chosen))

    total = sum(part.gap + len(part.rows) for part in parts)
    return Recording(blocks, total, rate, _centre(folder, chosen[0]), antennas=len(chosen))


def _files(folder: Path) -> list[Path]:
    """In order of time. One that is still being written begins with `tmp.`."""
    found = [*folder.glob("rf@*.h5"), *folder.glob("????-??-??T??-??-??/rf@*.h5")]
    return sorted(found, key=lambda file: (len(file.name), file.name))


def _channels(path: Path) -> dict[str, Path]:
    folders = [path] if _files(path) else sorted(inner for inner in path.iterdir() if inner.is_dir() and _files(inner))
    return {folder.name: folder for folder in folders}


def _rate(attributes: Any) -> float | None:
    def number(key: str) -> float:
        return float(np.ravel(attributes.get(key, 0))[0])

    if denominator := number("sample_rate_denominator"):
        return number("sample_rate_numerator") / denominator
    return number("samples_per_second") or None


def _centre(folder: Path, subchannel: int) -> float | None:
    """From the channel's Digital Metadata, which has a group for each change."""
    for path in sorted(folder.glob("metadata/*/metadata@*.h5"))[:1]:
        with open_hdf5(path) as file:
            for group in file.values():
                if "center_frequencies" in group:
                    return float(np.ravel(group["center_frequencies"]).take(subchannel, mode="clip"))
    return None


def _blocks(files: list[Path]) -> Iterator[_Block]:
    end = None
    for path in files:
        with open_hdf5(path) as file:
            count, index = len(file[_DATA]), file[_INDEX][:].tolist() if _INDEX in file else [[end or 0, 0]]
        for (number, first), (_, last) in zip(index, [*index[1:], (0, count)], strict=True):
            rows = range(count)[first:last]
            yield _Block(path, rows, 0 if end is None else max(number - end, 0))
            end = number + len(rows)


def _read(part: _Block, chosen: range) -> Iterator[Samples]:
    """As (subchannel, sample)."""
    for first in range(0, part.gap, BLOCK_SAMPLES):
        yield np.zeros((len(chosen), min(BLOCK_SAMPLES, part.gap - first)), np.complex64)
    with open_hdf5(part.file) as file:
        for first in part.rows[::BLOCK_SAMPLES]:
            rows = file[_DATA][first : min(first + BLOCK_SAMPLES, part.rows.stop)]
            yield np.array([_without_filler(rows.reshape(len(rows), -1)[:, column]) for column in chosen])


def _without_filler(values: NDArray[Any]) -> Samples:
    """Where a continuous channel has no samples it holds NaN, or the least integer."""
    from scipy.ndimage import binary_opening

    i, q = [values[field] for field in iq_fields(values.dtype)] or (values.real, values.imag)
    samples = paired(i, q)
    if i.dtype.kind == "i":
        is_least = (i == np.iinfo(i.dtype).min) & (i == q)
        samples[binary_opening(is_least, np.ones(_LEAST_FILLER_RUN), border_value=1) & is_least] = 0
    samples[np.isnan(samples)] = 0
    return samples
