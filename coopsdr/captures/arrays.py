"""Arrays saved by numpy or MATLAB, and the samples that they hold."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopsdr._support.arrays import Floats, Samples
from coopsdr._support.errors import InputError
from coopsdr.captures.binary import Span
from coopsdr.captures.recording import BLOCK_SAMPLES, Options, Recording
from coopsdr.captures.sample_types import real_valued, scaled

Values = Callable[[int, int], Iterator[NDArray[Any]]]
"""Reads a count of real numbers from a first one on, in blocks of ``BLOCK_SAMPLES`` but for the last."""

_RATE_NAMES = ("fs", "samplerate", "samprate", "samplingrate", "samplingfrequency", "basebandsamplerate")
_CARRIER_NAMES = ("fc", "carrier", "carrierfrequency", "centerfrequency", "centrefrequency", "centerfreq")
_COMPONENT_NAMES = (("i", "q"), ("re", "im"), ("real", "imag"))


@dataclass(frozen=True)
class Array:
    shape: tuple[int, ...]
    """In the order of storage, so that the last index varies fastest."""
    values: Values
    imaginary: Values | None = None
    """For a complex array whose parts are stored apart. One whose parts take turns has a last axis of 2 instead."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(length for length in self.shape if length != 1)

    @property
    def is_iq(self) -> bool:
        return len(self.axes) == 1 if self.imaginary else len(self.axes) == 2 and 2 in self.axes


def stored_values(span: Span, stored: np.dtype[Any], meant: np.dtype[Any] | None = None) -> Values:
    """``meant`` is the array's own type, if its numbers were stored in a narrower one."""

    def values(first: int, count: int) -> Iterator[NDArray[Any]]:
        part = span.part(first * stored.itemsize, count * stored.itemsize)
        if part.size < count * stored.itemsize:
            raise EOFError("it ends before its last sample")
        for chunk in part.chunks(BLOCK_SAMPLES * stored.itemsize):
            with np.errstate(over="ignore", invalid="ignore"):
                block = np.frombuffer(chunk, stored).astype(meant or stored, copy=False)
            yield block

    return values


def read_array(array: Array, options: Options) -> Recording:
    """A complex vector, or I and Q as two rows or columns. `--format` makes a real vector I and Q in turn."""
    count = array.size if array.imaginary else array.size // 2
    if not array.is_iq and len(array.axes) > 1:
        shape = " × ".join(map(str, array.axes))
        raise InputError(f"an array of {shape} is no recording; save one complex vector, or N × 2 with I and Q")
    if not (array.is_iq or array.imaginary or options.sample_type):
        raise real_valued("the array is one row of real numbers", "cf32")

    def blocks() -> Iterator[Samples]:
        if array.imaginary:
            return map(_join, array.values(0, count), array.imaginary(0, count))
        if array.is_iq and array.axes[-1] != 2:
            return map(_join, array.values(0, count), array.values(count, count))
        return (scaled(block).view(np.complex64) for block in array.values(0, 2 * count))

    return Recording(blocks, count)


def read_variables(variables: Mapping[str, Array], options: Options) -> Recording:
    """The longest complex one of a file's named arrays, with the rate and the carrier if scalars give them."""
    arrays = {name: array for name, array in variables.items() if array.size > 1}
    by_lower_name = {name.lower(): name for name in arrays}
    for i, q in _COMPONENT_NAMES:
        if i in by_lower_name and q in by_lower_name:
            real, imaginary = arrays[by_lower_name[i]], arrays[by_lower_name[q]]
            if real.shape == imaginary.shape:
                arrays[f"{by_lower_name[i]},{by_lower_name[q]}"] = replace(real, imaginary=imaginary.values)
    if not arrays:
        raise InputError("it holds no array of numbers; save the samples as one complex vector")
    names = sorted(arrays, key=lambda name: (arrays[name].imaginary is None, -arrays[name].size))
    likely = [name for name in names if arrays[name].is_iq] or names
    recording = read_array(arrays[options.choose(names if options.pick else likely, "variable")], options)
    return replace(recording, sample_rate=_scalar(variables, _RATE_NAMES), carrier=_scalar(variables, _CARRIER_NAMES))


def _scalar(variables: Mapping[str, Array], names: tuple[str, ...]) -> float | None:
    for name, array in variables.items():
        if array.size == 1 and name.rpartition(".")[2].lower().replace("_", "").removesuffix("hz") in names:
            return float(next(array.values(0, 1))[0])
    return None


def _join(real: Floats, imaginary: Floats) -> Samples:
    return np.stack([scaled(real), scaled(imaginary)], axis=1).view(np.complex64)[:, 0]
