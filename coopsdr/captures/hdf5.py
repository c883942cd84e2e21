"""HDF5, which is also MATLAB's `.mat` of version 7.3, the only one that holds a variable of over 2 GB."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopsdr.captures.arrays import Array
from coopsdr.captures.recording import BLOCK_SAMPLES
from coopsdr.captures.sample_types import paired

# HDF5 inflates a whole chunk to read any of it, so one that does not fit the cache is inflated for every block.
_CACHE_BYTES = 2**25
_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))


def is_hdf5(head: bytes) -> bool:
    """The signature may follow a block of the user's."""
    return any(head.startswith(b"\x89HDF\r\n\x1a\n", start) for start in (0, 512, 1024, 2048))


def matlab_variables(path: Path) -> dict[str, Array]:
    """Named and shaped as MATLAB shows them. The arrays inside cells have no names but those under `#refs#`."""
    return {
        name.replace("/", "."): replace(array, by_column=True)
        for name, array in hdf5_variables(path).items()
        if not name.startswith("#subsystem#")
    }


def hdf5_variables(path: Path) -> dict[str, Array]:
    """Numeric datasets, and attributes that are one number. Links, and data in other files, are passed over."""
    variables = {}

    def visit(name: str, item: Any) -> None:
        for key in item.attrs:
            attribute = item.attrs.get_id(key)
            if attribute.shape in ((), (1,)) and attribute.dtype.kind in "fiu":
                variables[f"{name}/{key}"] = _constant(item.attrs[key])
        if getattr(item, "shape", None) is None or item.external or item.is_virtual:
            return
        parts = iq_fields(item.dtype)
        if (parts or item.dtype.kind in "fiuc") and item.attrs.get("MATLAB_class") not in (b"char", b"logical"):
            values = functools.partial(_values, path, name, parts)
            variables[name] = Array(item.shape, values, bool(parts) or item.dtype.kind == "c")

    with open_hdf5(path) as file:
        visit("", file)
        file.visititems(visit)
    return variables


def open_hdf5(path: Path) -> Any:
    import h5py

    return h5py.File(path, "r", locking=False, rdcc_nbytes=_CACHE_BYTES)


def _constant(value: Any) -> Array:
    return Array((), lambda *_: iter([np.ravel(value)]))


def iq_fields(element: np.dtype[Any]) -> tuple[str, ...]:
    """The fields that hold I and Q, if the elements are such pairs."""
    fields = {name.lower(): name for name in element.names or () if element[name].kind in "fiu"}
    return next(((fields[i], fields[q]) for i, q in _PART_NAMES if fields.keys() == {i, q}), ())


def _values(path: Path, name: str, parts: tuple[str, ...], first: int, count: int) -> Iterator[NDArray[Any]]:
    with open_hdf5(path) as file:
        dataset = file[name]
        for start in range(first, first + count, BLOCK_SAMPLES):
            block = _run(dataset, (), start, min(start + BLOCK_SAMPLES, first + count))
            yield paired(block[parts[0]], block[parts[1]]) if parts else block


def _run(dataset: Any, within: tuple[int, ...], start: int, stop: int) -> NDArray[Any]:
    """Elements ``start`` to ``stop`` of ``dataset[within]``, in the order of storage, reading few others."""
    if len(within) == dataset.ndim:
        return np.ravel(dataset[within])
    width = math.prod(dataset.shape[len(within) + 1 :])
    rows = range(start // width, -(-stop // width))
    if width <= BLOCK_SAMPLES:
        return dataset[(*within, slice(rows.start, rows.stop))].ravel()[start % width :][: stop - start]
    return np.concatenate(
        [_run(dataset, (*within, row), max(start - row * width, 0), min(stop - row * width, width)) for row in rows]
    )
