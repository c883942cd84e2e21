"""What a DSTBC detector is given."""

from dataclasses import dataclass

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.receiver.model.observation import TrueLink
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation
from coopsdr.receiver.search.joint.paths import DELAY, FREQUENCY, RELAY, Path, gain_of
from coopsdr.waveform.dstbc import Dstbc


@dataclass(kw_only=True, eq=False)
class DstbcObservation(SingleCarrierObservation):
    waveform: Dstbc
    paths: list[Path] | None = None
    """The joint estimator's result, in the window and strongest first; None with true values."""
    centre: float = 0.0
    """The sample of the window at which the ``paths`` have their gains."""
    decisions: Samples | None = None
    """The soft decisions on which the estimates rest; None if they rest on the training alone."""

    @property
    def steady_links(self) -> list[TrueLink]:
        """The estimate of each link's strongest ray, in the window's time and scale."""
        assert self.paths is not None
        origin, links = self.lead * self.waveform.samples_per_symbol, []
        for relay in self.relays:
            path = next(path for path in self.paths if path[RELAY] == relay)
            gain = gain_of(path) * np.exp(-1j * path[FREQUENCY] * self.centre)
            links.append(
                TrueLink(relay + 1, path[FREQUENCY] / (2 * np.pi), np.array([origin + path[DELAY]]), np.array([gain]))
            )
        return links
