"""The destination's receivers, which `replay` runs on a recording in just the same way."""

import math
from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.nodes.events import Heard, HeardLink
from coopsdr.receiver.combining import Combiner, Timing
from coopsdr.receiver.decoder import Decoder, Frame, decibels
from coopsdr.receiver.model.summary import Link
from coopsdr.receiver.stream import Stream
from coopsdr.receiver.tones.canceller import ToneCanceller
from coopsdr.waveform.base import TRANSMIT_RMS

Kind = Literal["frame", "direct", "combined"]


class Listening:
    def __init__(
        self,
        decoders: Mapping[Kind, Decoder],
        sample_rate: float,
        timing: Timing | None = None,
        on_frame: Callable[[Frame, Heard], None] | None = None,
    ) -> None:
        """With their ``timing`` the two copies are combined too. ``on_frame`` gets all that is known of each frame."""
        self._tones = ToneCanceller(decoders["frame"].settings, *(decoder.waveform for decoder in decoders.values()))
        self._streams = {kind: Stream(decoder, cleaned=True) for kind, decoder in decoders.items()}
        self._combiner = Combiner(decoders["frame"].settings, timing) if timing else None
        self._sample_rate, self._on_frame, self._heard_until = sample_rate, on_frame, 0

    def push(self, samples: Samples) -> list[Heard]:
        return self._take(self._tones.push(samples))

    def flush(self) -> list[Heard]:
        heard = self._take(self._tones.flush())
        return heard + self._report({kind: stream.flush() for kind, stream in self._streams.items()}, math.inf)

    def _take(self, samples: Samples) -> list[Heard]:
        self._heard_until += samples.shape[-1]
        return self._report({kind: stream.push(samples) for kind, stream in self._streams.items()}, self._heard_until)

    def _report(self, found: dict[Kind, list[Frame]], heard_until: float) -> list[Heard]:
        if self._combiner:
            found["combined"] = self._combiner.take(found.get("direct", []), found["frame"], heard_until)
        heard = []
        for kind, frames in found.items():
            for frame in frames:
                heard.append(describe(kind, frame, self._sample_rate))
                if self._on_frame:
                    self._on_frame(frame, heard[-1])
        return heard


def describe_link(link: Link, sample_rate: float) -> HeardLink:
    return HeardLink(
        relay=link.relay,
        cfo_hz=round(link.cfo * sample_rate, 1),
        delay_samples=round(link.delay, 3),
        gain_db=round(decibels(link.power / TRANSMIT_RMS**2), 2),
        snr_db=round(decibels(link.snr), 2),
    )


def describe(kind: Kind, frame: Frame, sample_rate: float) -> Heard:
    links, antennas = [describe_link(link, sample_rate) for link in frame.links], frame.antenna_snr_db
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
        antenna_snr_db=[round(snr_db, 2) for snr_db in antennas] if links and len(antennas) > 1 else [],
        seconds=frame.seconds,
        header=frame.contents.header,
        broke_at_sample=None if frame.contents.broke_at is None else frame.start + frame.contents.broke_at,
    )
