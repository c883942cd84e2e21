"""Reads the payloads that `replay --sent` is given, as scripts save them."""

import re
import zlib
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from coopsdr._support.arrays import Bits
from coopsdr._support.errors import InputError
from coopsdr._support.text import decode
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.waveform.plain import PlainSettings

_MOST_BYTES = 2**26
_PUNCTUATION = re.compile(r"[\s,;'\"\[\]]+")
_DECIMAL = re.compile(r"\d{1,3}|\d+\.\d*(e[+-]\d+)?", re.I)


def read_sent(path: Path, experiment: Experiment) -> list[Bits]:
    """The payloads: one for each line or row of the file, or else the file's bits cut into frames."""
    frame = experiment.frame
    size = frame.most_payload_bits if isinstance(frame, PlainSettings) and not frame.varies_in_length else None
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError(f"it is larger than the limit of {_MOST_BYTES >> 20} MiB")
        if path.suffix.lower() in (".npy", ".npz", ".mat"):
            rows = _rows_of_array(_array_in(path), size)
        else:
            rows = _rows_of_file(path, size)
        if not rows or not all(map(len, rows)):
            raise ValueError("it holds no bits")
        return _as_payloads(rows, experiment)
    except (OSError, ValueError, EOFError, BadZipFile, MatReadError, zlib.error) as error:
        raise InputError(f"--sent {path}: {getattr(error, 'strerror', None) or error}") from None


def _array_in(path: Path) -> NDArray[Any]:
    with path.open("rb") as file:
        try:
            held = loadmat(file) if path.suffix.lower() == ".mat" else np.load(file, allow_pickle=False)
        except (NotImplementedError, TypeError, IndexError):
            raise ValueError("it is no MAT file of version 4 to 7; save it with -v7") from None
        if isinstance(held, np.ndarray):
            return held
        names = [name for name in held if not name.startswith("__")]
        if len(names) != 1:
            raise ValueError(f"it must hold one array, and has {', '.join(names) or 'none'}")
        return np.asarray(held[names[0]])


def _rows_of_array(array: NDArray[Any], size: int | None) -> list[Bits]:
    """A frame is a row, unless the columns alone have a payload's ``size``, as is usual in MATLAB."""
    if array.dtype.kind not in "biuf" or array.ndim > 2 or not np.isin(array, range(256)).all():
        raise ValueError("it must hold bits or bytes, with a row for each frame")
    rows = np.atleast_2d(array).astype(np.uint8)
    width = 1 if rows.max(initial=0) <= 1 else 8
    if rows.shape[1] == 1 or rows.shape[0] * width == size != rows.shape[1] * width:
        rows = rows.T
    return list(rows if width == 1 else np.unpackbits(rows, axis=1))


def _rows_of_file(path: Path, size: int | None) -> list[Bits]:
    """Bits as `tofile` writes them, text of digits, a message on each line, or else the bytes themselves."""
    data, suffix = path.read_bytes(), path.suffix.lower()
    for kind in map(np.dtype, ("<i8", "<f8", "<f4") if data.strip(b"\0") else ()):
        if len(data) % kind.itemsize == 0 and np.isin(values := np.frombuffer(data, kind), (0, 1)).all():
            return [values.astype(np.uint8)]
    if data and not data.strip(b"\0\1"):
        return [np.frombuffer(data, np.uint8)]
    if suffix != ".bin" and (rows := _rows_of_digits(decode(data), suffix == ".hex", size)):
        return rows
    if suffix in (".hex", ".bits"):
        raise ValueError(f"it must hold only {'pairs of hex digits' if suffix == '.hex' else 'the digits 0 and 1'}")
    lines = list(filter(None, data.splitlines())) if suffix == ".txt" else []
    if lines and all(size is None or 8 * len(line) % size == 0 for line in lines):
        return list(map(_bits, lines))
    return [_bits(data)]


def _rows_of_digits(text: str, is_hex: bool, size: int | None) -> list[Bits]:
    """Binary, decimal or hex, or nothing if it is other text. Numbers that all have two digits are hex."""
    table = [_PUNCTUATION.sub(" ", line).split() for line in text.splitlines()]
    table = list(filter(None, table))
    lines = [re.sub("0[xX]", "", "".join(cells)) for cells in table]
    if not is_hex and re.fullmatch("[01]*", "".join(lines)):
        return [np.frombuffer(line.encode(), np.uint8) - np.uint8(ord("0")) for line in lines]
    cells = [cell for row in table for cell in row]
    if not is_hex and all(map(_DECIMAL.fullmatch, cells)) and any(len(cell) != 2 for cell in cells):
        numbers, lengths = np.array(cells, float), [len(row) for row in table]
        if len(set(lengths)) == 1:
            return _rows_of_array(numbers.reshape(len(table), -1), size)
        (bits,) = _rows_of_array(numbers, None)
        return np.split(bits, np.cumsum(lengths[:-1]) * (len(bits) // len(numbers)))
    if all(re.fullmatch("([0-9a-fA-F]{2})*", line) for line in lines):
        return [_bits(bytes.fromhex(line)) for line in lines]
    return []


def _as_payloads(rows: list[Bits], experiment: Experiment) -> list[Bits]:
    """Frames of one length may also be given in a row, or wrapped over lines, and each behind its preamble.

    What is too long for a frame of another scheme is cut as `--send` cuts a file.
    """
    frame = experiment.frame
    if not isinstance(frame, PlainSettings):
        most = 8 * experiment.relayed_waveform().packet.payload_bytes
        return [row[first : first + most] for row in rows for first in range(0, len(row), most)]
    if frame.varies_in_length:
        return rows
    size, bits = frame.most_payload_bits, np.concatenate(rows)
    preamble = np.array(list(frame.preamble_bits or ""), np.uint8)
    lead = len(preamble) + (frame.header.bits if frame.header else 0)
    for skipped, period in ((lead, lead + size + frame.crc_bits), (0, size), (0, size + -size % 8)):
        if len(bits) % period == 0:
            frames = bits.reshape(-1, period)
            if not skipped or (len(preamble) and (frames[:, : len(preamble)] == preamble).all()):
                return list(frames[:, skipped : skipped + size])
    raise ValueError(f"it holds {len(bits):,} bits, which is no whole number of payloads of {size:,} bits")


def _bits(data: bytes) -> Bits:
    return np.unpackbits(np.frombuffer(data, np.uint8))
