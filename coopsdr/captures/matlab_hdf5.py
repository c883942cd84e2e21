"""MATLAB's `.mat` of version 7.3, which is HDF5 and the only one that holds a variable of over 2 GB."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from coopsdr.captures.arrays import Array
from coopsdr.captures.recording import BLOCK_SAMPLES

# HDF5 inflates a whole chunk to read any of it, so one that does not fit the cache is inflated for every block.
_CACHE_BYTES = 2**25


def hdf5_variables(path: Path) -> dict[str, Array]:
    """The numeric vectors and matrices. Links, and data that lies in other files, are passed over."""
    variables = {}

    def visit(name: str, item: Any) -> None:
        if name.startswith("#") or not getattr(item, "shape", None) or item.external or item.is_virtual:
            return
        parts = ("real", "imag") if item.dtype.names == ("real", "imag") else (None,)
        is_numeric = all((item.dtype[part] if part else item.dtype).kind in "fiu" for part in parts)
        if is_numeric and item.ndim == 2 and item.attrs.get("MATLAB_class") not in (b"char", b"logical"):
            readers = [functools.partial(_values, path, name, part) for part in parts]
            variables[name.replace("/", ".")] = Array(item.shape, *readers)

    with _open(path) as file:
        file.visititems(visit)
    return variables


def _open(path: Path) -> Any:
    import h5py

    return h5py.File(path, "r", locking=False, rdcc_nbytes=_CACHE_BYTES)


def _values(path: Path, name: str, part: str | None, first: int, count: int) -> Iterator[NDArray[Any]]:
    with _open(path) as file:
        dataset = file[name]
        width = dataset.shape[1]
        for start in range(first, first + count, BLOCK_SAMPLES):
            size = min(BLOCK_SAMPLES, first + count - start)
            row, column = divmod(start, width)
            if column + size <= width:
                block = dataset[row, column : column + size]
            else:
                block = dataset[row : -(-(start + size) // width)].ravel()[column : column + size]
            yield block[part] if part else block
