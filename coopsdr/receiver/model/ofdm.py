"""What an OFDM detector is given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from coopsdr._support.arrays import Complexes, Integers
from coopsdr.receiver.kernels.spectra import carriers
from coopsdr.receiver.model.observation import Observation
from coopsdr.receiver.model.tone_system import ToneSystem
from coopsdr.receiver.model.tones import Tones, tones_of
from coopsdr.waveform.ofdm.base import Ofdm
from coopsdr.waveform.ofdm.cooperative import Cooperative
from coopsdr.waveform.ofdm.space_frequency import SpaceFrequency

_Waveform = TypeVar("_Waveform", bound=Cooperative, covariant=True)


@dataclass(kw_only=True, eq=False)
class OfdmObservation(Observation):
    waveform: Ofdm
    starts: Integers
    """Where in the window each row that is to be detected begins, behind its prefix, if the clocks agree."""

    @cached_property
    def tones(self) -> list[Tones]:
        """One for each antenna."""
        return tones_of(self.waveform, self.grid, self.window.samples, self.fitted, self.starts)


@dataclass(kw_only=True, eq=False)
class CooperativeObservation(OfdmObservation, Generic[_Waveform]):
    waveform: _Waveform

    @cached_property
    def carriers(self) -> Complexes:
        """(size, columns). The columns are those of the flattened ``waveform.tones``."""
        return carriers(self.tones[0].cfos, self.waveform.tones, self.waveform.size)

    @cached_property
    def system(self) -> ToneSystem:
        noise = max(own.noise for own in self.tones)
        factors = np.array([(noise / own.noise) ** 0.5 for own in self.tones], np.float32)[:, None, None]
        windows, gains = np.array([own.windows for own in self.tones]), np.array([own.gains for own in self.tones])
        return ToneSystem(self.waveform, windows * factors, self.carriers, gains * factors, noise)


AnyToneObservation = CooperativeObservation[Cooperative]
SpaceFrequencyObservation = CooperativeObservation[SpaceFrequency]
