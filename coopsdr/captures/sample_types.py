"""How complex samples are laid out in bytes."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from coopsdr._support.arrays import Floats, Samples
from coopsdr._support.errors import InputError

_SIGMF_NAME = re.compile(r"([cr])(f32|f64|i32|i24|i16|i8|u32|u16|u8)(?:_?(le|be))?")

_BLADERF = "sc16q11"
"""12 bits in the low end of 16."""

# What GNU Radio, UHD, SoapySDR, bladeRF, PortaPack, Universal Radio Hacker and numpy call the same types.
_SYNONYMS = {
    "cf32": ("fc32", "cfile", "complex", "complex64"),
    "cf64": ("fc64", "complex128"),
    "ci32": ("cs32", "sc32"),
    "ci16": ("cs16", "sc16", "c16", "complex32s", _BLADERF),
    "ci8": ("cs8", "sc8", "c8", "complex16s", "sc8q7"),
    "cu8": ("complex16u",),
}
_SIGMF_NAMES = {synonym: name for name, synonyms in _SYNONYMS.items() for synonym in synonyms}

FORMAT_ADVICE = "give --format cf32, ci16, ci8, cu8 or another complex SigMF type"


@dataclass(frozen=True)
class SampleType:
    """I then Q, each a float (f), a signed integer (i) or an offset one (u) of ``bits`` bits."""

    kind: str
    bits: int
    order: Literal["<", ">"] = "<"
    spare_bits: int = 0
    """High bits that the converter never fills."""

    @staticmethod
    def is_name(name: str) -> bool:
        return _match(name) is not None

    @classmethod
    def named(cls, name: str) -> "SampleType":
        """From a SigMF type name. The byte order may be left out, and is then little-endian."""
        if (match := _match(name)) is None:
            raise InputError(f"the sample type {name[:40]!r} is unknown; {FORMAT_ADVICE}")
        if match[1] == "r":
            raise real_valued(f"its type is {name}", f"c{match[0][1:]}")
        spare_bits = 4 if name.strip().lower() == _BLADERF else 0
        return cls(match[2][0], int(match[2][1:]), ">" if match[3] == "be" else "<", spare_bits)

    @property
    def name(self) -> str:
        return f"c{self.kind}{self.bits}{'_be' if self.order == '>' else ''}"

    @property
    def size(self) -> int:
        return self.bits // 4

    def decode(self, data: bytes) -> Samples:
        if self.bits != 24:
            values = scaled(np.frombuffer(data, f"{self.order}{self.kind}{self.bits // 8}"))
            return (values * 2**self.spare_bits if self.spare_bits else values).view(np.complex64)
        triples = np.frombuffer(data, np.uint8).reshape(-1, 3)
        words = np.zeros((len(triples), 4), np.uint8)
        words[:, 1:] = triples if self.order == "<" else triples[:, ::-1]
        return scaled(words.ravel().view("<i4")).view(np.complex64)


def _match(name: str) -> re.Match[str] | None:
    name = name.strip().lower()
    return _SIGMF_NAME.fullmatch(_SIGMF_NAMES.get(name, name))


def scaled(values: NDArray[Any]) -> Floats:
    """Real numbers in single precision. Integers of up to 32 bits, as converters give, have their full scale at 1."""
    if values.dtype.kind == "f" or values.itemsize > 4:
        with np.errstate(over="ignore", invalid="ignore"):
            return values.astype(np.float32, order="C")
    half_range = 2.0 ** (8 * values.itemsize - 1)
    numbers = values.astype(np.result_type(values, np.float32), order="C")
    if values.dtype.kind == "u":
        numbers -= half_range - 0.5
    numbers /= half_range
    return numbers.astype(np.float32, copy=False)


def paired(real: NDArray[Any], imaginary: NDArray[Any]) -> Samples:
    return np.stack([scaled(real), scaled(imaginary)], axis=1).view(np.complex64)[:, 0]


def real_valued(evidence: str, sample_format: str) -> InputError:
    return InputError(
        f"the samples are real-valued ({evidence}), and a receiver needs complex ones, I and Q. "
        f"If the values are I and Q in turn, give --format {sample_format}"
    )
