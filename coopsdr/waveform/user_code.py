"""Schemes that users add: any linear code, in a frame with training slots and pilots."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from coopsdr.waveform.codes.base import Code
from coopsdr.waveform.codes.filters import FilterCode
from coopsdr.waveform.slotted import Slotted, SlottedSettings

CodeMaker = Callable[[int, int, bool], Code]
"""Takes the numbers of relays and of symbols, and whether those are real. Raises ValueError if it has no such code."""

ADDED_CODES: dict[str, CodeMaker] = {}
_TRIED_SYMBOLS = 12


class UserCodeSettings(SlottedSettings):
    training: Literal["spread"] | None = None
    """A user's code always has pilots among its data."""

    @property
    def has_pilots(self) -> bool:
        return True

    def waveform(self, relays: int) -> Slotted:
        coding = self.coding()
        if self.scheme not in ADDED_CODES:
            return AbsentCode(self, coding, FilterCode(np.ones((relays, 1)), coding.symbol_count))
        is_real = not coding.constellation.points.imag.any()
        return UserCode(self, coding, _make(ADDED_CODES[self.scheme], relays, coding.symbol_count, is_real))


@lru_cache(maxsize=32)
def _make(maker: CodeMaker, relays: int, symbols: int, is_real: bool) -> Code:
    return maker(relays, symbols, is_real)


class UserCode(Slotted):
    default_detector = "ep"
    limits_peaks = True

    @cached_property
    def works_alone(self) -> bool:  # type: ignore[override]
        """Judged by the symbols at either end of the frame, which each relay's part must tell apart."""
        count, parts = self.code.symbols, (1, 1j) if self.constellation.points.imag.any() else (1,)
        tried = {*range(count)[:_TRIED_SYMBOLS], *range(count)[-_TRIED_SYMBOLS:]}
        sent = [self.code.encode(np.eye(1, count, m)[0] * complex(part)) for m in tried for part in parts]
        grams = np.array([[np.vecdot(one, other).real for one in sent] for other in sent]).T
        return bool((np.linalg.matrix_rank(grams, rtol=1e-5, hermitian=True) == len(sent)).all())


class AbsentCode(UserCode):
    """Stands in for the code of a stored result whose plugin is not loaded. It can be read about, and no more."""

    is_known = False
