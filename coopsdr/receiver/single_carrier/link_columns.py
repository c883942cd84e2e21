"""Each link's own share of the channel matrix, before any code."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coopsdr._arrays import Samples
from coopsdr.receiver.single_carrier.observation import Channel


def link_columns(channel: Channel, periods: range, sps: int) -> Samples:
    """(links, periods, lags): what a unit symbol in period m puts into the samples from m · sps + ``begin`` on."""
    carriers, responses, begin = channel
    segments = np.arange(periods.start, periods.stop) * sps // (carriers.shape[1] // responses.shape[1])
    turning = sliding_window_view(carriers[:, periods.start * sps + begin :], responses.shape[2], axis=1)
    return turning[:, : len(periods) * sps : sps] * responses[:, segments]
