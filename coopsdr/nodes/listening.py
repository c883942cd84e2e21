"""The destination's receivers, which `replay` runs on a recording in just the same way."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.nodes.events import Heard, HeardLink
from coopsdr.receiver.decoder import Decoder, Frame, decibels
from coopsdr.receiver.stream import Stream
from coopsdr.receiver.tone_canceller import ToneCanceller
from coopsdr.waveform.base import TRANSMIT_RMS

Kind = Literal["frame", "direct"]


class Listening:
    def __init__(self, decoders: Mapping[Kind, Decoder], sample_rate: float) -> None:
        self._decoders = decoders
        self._tones = ToneCanceller(*decoders.values())
        self._streams = {kind: Stream(decoder, cleaned=True) for kind, decoder in decoders.items()}
        self._sample_rate = sample_rate

    def push(self, samples: Samples) -> list[Heard]:
        return self._take(self._tones.push(samples))

    def flush(self) -> list[Heard]:
        heard = self._take(self._tones.flush())
        return heard + [self.describe(kind, frame) for kind, each in self._streams.items() for frame in each.flush()]

    def _take(self, samples: Samples) -> list[Heard]:
        return [self.describe(kind, frame) for kind, stream in self._streams.items() for frame in stream.push(samples)]

    def describe(self, kind: Kind, frame: Frame) -> Heard:
        energy = self._decoders[kind].waveform.symbol_energy
        links = [
            HeardLink(
                relay=link.relay,
                cfo_hz=round(link.cfo * self._sample_rate, 1),
                delay_samples=round(link.delay, 3),
                gain_db=round(decibels(link.power / TRANSMIT_RMS**2), 2),
                snr_db=round(decibels(link.power * energy / frame.noise_power), 2),
            )
            for link in frame.links
        ]
        return Heard(
            kind=kind,
            start_sample=frame.start,
            sample_count=frame.length,
            sequence=frame.contents.sequence,
            crc_ok=frame.contents.crc_ok,
            payload=frame.contents.payload,
            bits=np.packbits(frame.bits).tobytes(),
            detector=frame.detector,
            snr_db=round(frame.snr_db, 2),
            evm_db=round(frame.evm_db, 2),
            links=links,
            seconds=frame.seconds,
        )
