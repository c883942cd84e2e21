"""numpy's `.npy` and `.npz`. Only headers are given to numpy, so nothing in a file is ever unpickled."""

from dataclasses import replace
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy

from coopsdr._support.errors import InputError
from coopsdr.captures.archives import is_zip, members_of
from coopsdr.captures.arrays import Array, read_array, stored_values
from coopsdr.captures.binary import Span
from coopsdr.captures.recording import Options, Recording
from coopsdr.captures.variables import read_variables

_FIRST_MEMBER_NAME = 30


def is_npy(head: bytes) -> bool:
    return head.startswith(npy.MAGIC_PREFIX)


def is_npz(head: bytes) -> bool:
    return is_zip(head) and head[_FIRST_MEMBER_NAME:][: int.from_bytes(head[26:28], "little")].endswith(b".npy")


def read_npy(path: Path, options: Options) -> Recording:
    array, element, data = _open(Span.of(path))
    if element.kind not in "fiuc":
        what = "pickled Python objects, which are never loaded" if element.hasobject else f"values of type {element}"
        raise InputError(f"it holds {what}; save one complex vector, or N × 2 with I and Q")
    if data.size < array.size * element.itemsize:
        array = _what_is_left(array, element, data)
        options.warn("the file is cut short, and the samples that are not whole are dropped")
    elif spare := data.size - array.size * element.itemsize:
        options.warn(f"{spare:,} bytes follow the array and are not read. If more were saved there, join them into one")
    return read_array(array, options)


def read_npz(path: Path, options: Options) -> Recording:
    if not is_zip(Span.of(path).part(0, 4).read()):
        raise InputError("it is not a file that numpy.savez wrote")
    variables = {}
    for member, span in members_of(path, options).items():
        if member.suffix == ".npy":
            name, (array, element, _) = str(member.with_suffix("")), _open(span)
            if element.kind in "fiuc":
                variables[name] = array
            elif element.hasobject:
                options.warn(f"{name} is passed over: it holds pickled Python objects, which are never loaded")
    return read_variables(variables, options)


def _open(span: Span) -> tuple[Array, np.dtype[Any], Span]:
    """The array, the type of its elements, and their bytes."""
    with span.open() as file:
        try:
            read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
            shape, by_column, element = read_header(file)
            if min(shape, default=0) < 0:
                raise ValueError(f"its shape is {shape}")
        except (ValueError, TypeError, SyntaxError, TokenError, IndexError) as error:
            raise InputError(f"it is not an array that numpy.save wrote: {str(error)[:80]}") from None
        data = span.part(file.tell())
    shape = shape[::-1] if by_column else shape
    if element.names and len(element.names) == 2 and element[0] == element[1] and element[0].kind != "c":
        shape, element = (*shape, 2), element[0]
    return Array(shape, stored_values(data, element), element.kind == "c", by_column), element, data


def _what_is_left(array: Array, element: np.dtype[Any], data: Span) -> Array:
    present, (first, *others) = data.size // element.itemsize, array.axes or (1,)
    row = array.size // first
    if first == 2 and len(others) == 1 and row != 2 and not array.is_complex:  # All of I, and then a part of Q.
        real = replace(array, shape=(max(present - row, 0),))
        return real.with_imaginary(stored_values(data.part(row * element.itemsize), element))
    return replace(array, shape=(present // row, *others))
