"""numpy's `.npy`. Only the header is given to numpy, so nothing in the file is ever unpickled."""

from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from coopsdr._support.errors import InputError
from coopsdr.captures.arrays import Array, read_array, stored_values
from coopsdr.captures.binary import Span
from coopsdr.captures.recording import Options, Recording


def is_npy(head: bytes) -> bool:
    return head.startswith(npy.MAGIC_PREFIX)


def read_npy(path: Path, options: Options) -> Recording:
    with path.open("rb") as file:
        try:
            read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
            shape, column_major, element = read_header(file)
        except (ValueError, TypeError, SyntaxError, TokenError, IndexError) as error:
            raise InputError(f"it is not an array that numpy.save wrote: {str(error)[:80]}") from None
        data = Span.of(path).part(file.tell())
    shape = shape[::-1] if column_major else shape
    if element.kind == "c":
        shape, element = (*shape, 2), np.dtype(f"{element.byteorder}f{element.itemsize // 2}")
    elif element.names and len(element.names) == 2 and element[0] == element[1]:
        shape, element = (*shape, 2), element[0]
    if element.kind not in "fiu" or min(shape, default=0) < 0:
        what = "pickled Python objects, which are never loaded" if element.hasobject else f"values of type {element}"
        raise InputError(f"it holds {what}; save one complex vector, or N × 2 with I and Q")
    array = Array(shape, stored_values(data, element))
    if (present := data.size // element.itemsize) < array.size:
        if array.is_iq and array.axes[-1] != 2:
            count = max(array.axes)
            kept, imaginary = max(present - count, 0), stored_values(data.part(count * element.itemsize), element)
            array = Array((kept,), array.values, imaginary)
        elif array.is_iq:
            array = Array((present // 2, 2), array.values)
        options.warn("the file is cut short, and the samples that are not whole are dropped")
    return read_array(array, options)
