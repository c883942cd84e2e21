"""What a DSTBC detector is given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coopsdr.receiver.base import TrueLink
from coopsdr.receiver.dstbc.paths import DRIFT, Path
from coopsdr.receiver.dstbc.system import BlockSystem, Links, encode, send, to_planes
from coopsdr.receiver.single_carrier.model import AMPLITUDE, DELAY, FREQUENCY, PHASE
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation
from coopsdr.waveform.keystream import random_uniform


@dataclass(frozen=True)
class DstbcObservation(SingleCarrierObservation):
    paths: list[Path] | None = None
    """The joint estimator's result, in the window; None with true values."""
    from_decisions: bool = False
    """Whether the estimates rest on a detector's decisions too, and not on the training alone."""

    @property
    def steady_links(self) -> list[TrueLink]:
        """The estimate of each link's strongest ray, in the window's time and scale."""
        assert self.fit is not None
        sps, links = self.waveform.samples_per_symbol, []
        middle = self.fit.path.shape[1] // 2
        time = (middle + 0.5) * len(self.samples) / self.fit.path.shape[1]
        for relay, state in zip(self.relays, self.fit.path[:, middle], strict=True):
            gain = state[AMPLITUDE] * np.exp(1j * (state[PHASE] - state[FREQUENCY] * time))
            arrival = self.lead * sps + state[DELAY]
            links.append(TrueLink(relay + 1, state[FREQUENCY] / (2 * np.pi), np.array([arrival]), np.array([gain])))
        return links

    @cached_property
    def system(self) -> BlockSystem:  # type: ignore[override]
        """The linear model of the data, with DC and training taken out."""
        waveform, relays, sps = self.waveform, list(self.relays), self.waveform.samples_per_symbol
        carriers, responses, begin = self.channel
        frame = (self.lead, self.lead + waveform.symbols)
        edges = np.array(frame)
        # Otherwise the links are steady, and the first segment's responses hold for the whole frame.
        if self.from_decisions or any(path[DRIFT] for path in self.paths or ()):
            segments = np.arange(responses.shape[1] + 1) * (len(self.samples) // sps // responses.shape[1])
            edges = np.unique(segments.clip(*frame))
            responses = responses[:, self.lead // segments[1] :]
        links = Links(to_planes(carriers, sps), responses.copy(), edges, begin, np.arange(*frame))
        planes = to_planes(self.samples, sps)
        planes -= send(links, waveform.training.take(relays, axis=0)) + self.dc
        links, code = links._replace(places=waveform.layout.data + self.lead), waveform.code.of(relays)
        if waveform.code_kind == "none":
            # Uncoded links interfere coherently, so their energies do not add.
            probe = np.exp(2j * np.pi * random_uniform("dstbc/probe", waveform.data_symbols)).astype(np.complex64)
            gain = float(np.sum(np.abs(send(links, encode(code, probe))) ** 2)) / len(probe)
        else:
            gain = sum(link.power for link in self.links) / self.scale**2 * sps
        return BlockSystem(links, code, planes, self.noise, gain)
