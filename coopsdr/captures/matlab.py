"""MATLAB's `.mat` up to version 7, as MATLAB, Octave and scipy write it.

`scipy.io.loadmat` would load a whole variable, of up to 2 GB. Here only its place in the file is noted.
"""

import itertools
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from coopsdr._support.errors import InputError
from coopsdr.captures.arrays import Array, Values, stored_values
from coopsdr.captures.binary import Span
from coopsdr.captures.hdf5 import matlab_variables
from coopsdr.captures.inflating import inflated
from coopsdr.captures.recording import Options, Recording
from coopsdr.captures.variables import read_variables

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _CELL_CLASS, _STRUCT_CLASS, _COMPLEX_FLAG, _LOGICAL_FLAG = 14, 15, 1, 2, 0x800, 0x200
_STORED_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASS_TYPES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_VERSION_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_MOST_LABEL_BYTES = 2**16
_MOST_ELEMENT_BYTES = 2**32 + 8
_MOST_VARIABLES = 10_000

_Variables = Iterator[tuple[str, Array]]


def is_matlab(head: bytes) -> bool:
    return head.startswith(b"MATLAB ")


def read_matlab(path: Path, options: Options) -> Recording:
    file = Span.of(path)
    head = file.part(0, _HEADER_BYTES).read()
    order = {b"IM": "<", b"MI": ">"}.get(head[-2:])
    if head.startswith(b"MATLAB 7.3"):
        return read_variables(matlab_variables(path), options)
    found = _version_5(file.part(_HEADER_BYTES), order) if order and 0 not in head[:4] else _version_4(file)
    return read_variables(dict(itertools.islice(found, _MOST_VARIABLES)), options)


def _version_4(file: Span) -> _Variables:
    while file.size:
        head = file.part(0, 20).read()
        order = "<" if head[2:4] == b"\0\0" else ">"
        kind, rows, columns, is_complex, name_bytes = struct.unpack(f"{order}5I", head)
        if kind % 1000 >= 10 * len(_VERSION_4_TYPES) or kind >= 2000 or is_complex > 1 or name_bytes > 256:
            raise InputError("it is not a MATLAB file. From Octave, write one with save -v7")
        element = np.dtype(order + _VERSION_4_TYPES[kind % 100 // 10])
        name, data = _name(file.part(20, name_bytes).read()), file.part(20 + name_bytes)
        size = rows * columns * element.itemsize
        parts = [stored_values(data.part(part * size, size), element) for part in range(1 + is_complex)]
        if kind % 10 == 0:
            yield name, _array((columns, rows), parts)
        file = data.part(len(parts) * size)


def _version_5(file: Span, order: str) -> _Variables:
    for kind, body in _elements(file, order):
        if kind == _COMPRESSED:
            kind, body = next(_elements(inflated(body, _MOST_ELEMENT_BYTES), order))
        if kind == _MATRIX:
            yield from _matrix(body, order, "")


def _elements(span: Span, order: str) -> Iterator[tuple[int, Span]]:
    """The type and the bytes of each data element in turn."""
    while span.size >= 8:
        kind, size = struct.unpack(f"{order}II", span.part(0, 8).read())
        if kind >> 16:  # Up to four bytes share the tag's eight.
            yield kind & 0xFFFF, span.part(4, kind >> 16)
            span = span.part(8)
        elif 8 + size > span.size:
            raise EOFError("it ends inside a variable")
        elif kind == 0:
            return
        else:
            yield kind, span.part(8, size)
            span = span.part(8 + size + (0 if kind == _COMPRESSED else -size % 8))


def _matrix(body: Span, order: str, field: str) -> _Variables:
    """A numeric array, or those inside structs and cells, named as MATLAB would: `a.b`, `a(2).b`, `a{2}`."""
    elements = _elements(body, order)

    def label() -> bytes:
        return next(elements, (0, body.part(0, 0)))[1].part(0, _MOST_LABEL_BYTES).read()

    if body.size == 0:
        return
    (flags,) = struct.unpack_from(f"{order}I", label())
    if (kind := flags & 0xFF) not in (_CELL_CLASS, _STRUCT_CLASS, *_CLASS_TYPES) or flags & _LOGICAL_FLAG:
        return
    shape = tuple(length for (length,) in struct.iter_unpack(f"{order}I", label()))[::-1]
    if not (name := field + _name(label())):  # Where MATLAB keeps the insides of objects.
        return
    if kind in _CLASS_TYPES:
        parts = []
        for _ in range(2 if flags & _COMPLEX_FLAG else 1):
            stored, span = next(elements, (0, body))
            if stored not in _STORED_TYPES:
                raise ValueError(f"the variable {name} has no numbers")
            parts.append(stored_values(span, np.dtype(order + _STORED_TYPES[stored]), np.dtype(_CLASS_TYPES[kind])))
        yield name, _array(shape, parts)
    elif kind == _CELL_CLASS:
        for number, (_, member) in enumerate(elements, 1):
            yield from _matrix(member, order, f"{name}{{{number}}}")
    else:
        (width,), names = struct.unpack(f"{order}I", label()), label()
        fields = [_name(names[start : start + width]) for start in range(0, len(names), max(width, 1))]
        for number, (key, (_, member)) in enumerate(zip(itertools.cycle(fields), elements)):
            index = "" if set(shape) == {1} else f"({number // len(fields) + 1})"
            yield from _matrix(member, order, f"{name}{index}.{key}")


def _array(shape: tuple[int, ...], parts: list[Values]) -> Array:
    real = Array(shape, parts[0], by_column=True)
    return real.with_imaginary(parts[1]) if len(parts) == 2 else real


def _name(data: bytes) -> str:
    return data.partition(b"\0")[0].decode("ascii", "replace")
