"""The `plain` front end for frames with a header, which is read first and then counts as training."""

from functools import lru_cache
from typing import Any

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.receiver.detectors import fs_dfe
from coopsdr.receiver.front_ends.base import Copy, FrontEnd
from coopsdr.receiver.front_ends.plain.unsteady import UnsteadyFrontEnd
from coopsdr.receiver.model.observation import Observation
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation
from coopsdr.receiver.search.marks import Mark
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.plain import Plain

LONGER, DAMAGED = "longer", "damaged"
"""In ``passed_over``: a length field that gives more than the config allows, and one that gives no length."""


def chosen_front_end(waveform: Plain, settings: ReceiverSettings) -> UnsteadyFrontEnd:
    return (HeadedFrontEnd if waveform.head else UnsteadyFrontEnd)(waveform, settings)


class HeadedFrontEnd(UnsteadyFrontEnd):
    """Each header makes a waveform of its own, with a front end for it."""

    def __init__(self, waveform: Plain, settings: ReceiverSettings) -> None:
        super().__init__(waveform, settings)
        assert waveform.head
        self._head = UnsteadyFrontEnd(waveform.head, settings)
        self._finder = UnsteadyFrontEnd(waveform.sought(), settings)
        self._waveform_of = lru_cache(16)(self._make_waveform)
        self._front_end_of = lru_cache(16)(self._make_front_end)

    def find(self, samples: Samples, begin: int, end: int) -> list[Mark]:
        return self._finder.find(samples, begin, end)

    def estimate(self, samples: Samples, mark: Mark) -> SingleCarrierObservation | None:
        if (head := self._head.estimate(samples, mark)) is None:
            return None
        header = self._head.read(Copy(self._head, fs_dfe.detect, head, fs_dfe.detect(head))).bits
        described = self.waveform.settings
        length: int | None = described.most_payload_bits
        if described.header and described.varies_in_length:
            length = described.header.payload_bits(header, described.crc_bits)
        if length is None or not 0 < length <= described.most_payload_bits:
            self.passed_over[LONGER if length and length > 0 else DAMAGED] += 1
            return None
        whole = self._front_end_of(self._waveform_of(header.tobytes(), length))
        later = whole.training_length // 2 - self._head.training_length // 2
        return whole.estimate(samples, mark._replace(position=mark.position + later))

    def serving(self, observation: Observation) -> FrontEnd[Any]:
        return self._front_end_of(observation.waveform)

    def _make_waveform(self, header: bytes, payload_bits: int) -> Plain:
        return self._head.waveform.behind(np.frombuffer(header, np.uint8), payload_bits)

    def _make_front_end(self, waveform: Plain) -> UnsteadyFrontEnd:
        front_end = UnsteadyFrontEnd(waveform, self.settings)
        front_end.passed_over = self.passed_over
        return front_end
