"""An FFT of any length for kernels. rocket-fft's own cannot be called with the JIT off."""

from typing import Any

import numpy as np
from numba.extending import overload
from rocket_fft import c2c

from coopsdr._support.arrays import Samples
from coopsdr._support.kernel_cache import depends_on_file


def fft_in_place(values: Samples, forward: bool, scale: float) -> None:
    """Along the last axis, times ``scale`` in either direction."""
    values[:] = scale * (np.fft.fft(values) if forward else np.fft.ifft(values, norm="forward"))


@overload(fft_in_place, strict=False)  # type: ignore[untyped-decorator]
def _compile(values: Any, forward: Any, scale: Any) -> Any:
    def transform(values: Samples, forward: bool, scale: float) -> None:
        axes = np.empty(1, np.int64)
        axes[0] = values.ndim - 1
        c2c(values, values, axes, forward, scale, 1)

    return transform


# A kernel holds the calling convention of the release of rocket-fft that it was compiled against.
depends_on_file(fft_in_place, "rocket-fft")
