"""How complex samples are laid out in bytes."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from coopsdr._arrays import Samples
from coopsdr._errors import InputError

_NAME = re.compile(r"c(f32|f64|i32|i16|i8|u32|u16|u8)(?:_(le|be))?")


@dataclass(frozen=True)
class SampleType:
    """I then Q, each one ``component``."""

    component: np.dtype[Any]

    @classmethod
    def named(cls, name: str) -> "SampleType":
        """From a SigMF type name. The byte order may be left out, and is then little-endian."""
        match = _NAME.fullmatch(name.lower())
        if match is None:
            raise InputError(f"unknown sample type {name!r}; give --format cf32, ci16, ci8, cu8 or a SigMF type")
        kind, order = match.groups()
        return cls(np.dtype(f"{'>' if order == 'be' else '<'}{kind[0]}{int(kind[1:]) // 8}"))

    @property
    def size(self) -> int:
        return 2 * self.component.itemsize

    def decode(self, data: bytes) -> Samples:
        """Integers are scaled so that full scale is 1."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.frombuffer(data, self.component).astype(np.float32)
        half_range = 2.0 ** (8 * self.component.itemsize - 1)
        if self.component.kind == "u":
            values -= half_range - 0.5
        if self.component.kind != "f":
            values /= half_range
        return values.view(np.complex64)
