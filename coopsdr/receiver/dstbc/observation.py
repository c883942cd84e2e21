"""What a DSTBC detector is given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.receiver.base import TrueLink
from coopsdr.receiver.dstbc.system import BlockSystem, Links, encode, send, take_out_training
from coopsdr.receiver.estimation.joint.paths import DELAY, DRIFT, FREQUENCY, RELAY, Path, gain_of
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation
from coopsdr.waveform.keystream import random_uniform

# Clocks 100 ppm apart move a pulse by under a hundredth of a symbol from its place in the middle of this many.
_STEADY_SYMBOLS = 168


@dataclass(frozen=True)
class DstbcObservation(SingleCarrierObservation):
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

    @cached_property
    def system(self) -> BlockSystem:  # type: ignore[override]
        """The linear model of the data, with DC and training taken out."""
        waveform, relays, sps = self.waveform, list(self.relays), self.waveform.samples_per_symbol
        carriers, responses, begin = self.channel
        frame = (self.lead, self.lead + waveform.symbols)
        if self.decisions is None and not any(path[DRIFT] for path in self.paths or ()):
            edges, responses = np.array(frame), np.ascontiguousarray(responses[:, :1])
        else:
            edges = np.append(np.arange(*frame, _STEADY_SYMBOLS), frame[1])
            middles = (edges[:-1] + edges[1:]) // 2
            responses = responses.take(middles * sps * responses.shape[1] // len(self.samples), axis=1)
        training = waveform.training.take(relays, axis=0)
        carriers, planes = take_out_training(self.samples, self.dc, training, carriers, responses, edges, begin, sps)
        links, code = (
            Links(carriers, responses, edges, begin, waveform.layout.data + self.lead),
            waveform.code.of(relays),
        )
        if waveform.code_kind == "none":
            # Uncoded links interfere coherently, so their energies do not add.
            probe = np.exp(2j * np.pi * random_uniform("dstbc/probe", waveform.data_symbols)).astype(np.complex64)
            gain = float(np.sum(np.abs(send(links, encode(code, probe))) ** 2)) / len(probe)
        else:
            gain = sum(link.power for link in self.links) / self.scale**2 * sps
        return BlockSystem(links, code, planes, self.noise, gain)
