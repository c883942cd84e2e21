"""Sends a point's frames over the relays' hop, gives them to every receiver, and counts the errors."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from coopsdr._support.arrays import Bits
from coopsdr._support.errors import InputError
from coopsdr.air.hop import Hop, Reception
from coopsdr.receiver.decoder import Decoder, Frame
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.blocks import Block, Outcomes
from coopsdr.testbed.results.tally import missed_bit_errors
from coopsdr.testbed.results.traffic import Traffic
from coopsdr.testbed.sweep.link_errors import TrueLinks, spectra_of
from coopsdr.testbed.sweep.weighting import Ladder
from coopsdr.waveform.base import Waveform

_BATCH_SAMPLES = 100_000


@dataclass(frozen=True)
class Receiver:
    """Detectors that can share one search and one set of first estimates."""

    decoder: Decoder
    true_values: bool = False
    no_tones: bool = False
    """Spares the search for tones where there are none."""

    def decode(self, reception: Reception) -> list[Frame]:
        """All that it finds, false starts too."""
        return self._reveal(reception) if self.true_values else self._search(reception)

    def _search(self, reception: Reception) -> list[Frame]:
        stream = Stream(self.decoder, cleaned=self.no_tones)
        return stream.push(reception.samples) + stream.flush()

    def _reveal(self, reception: Reception) -> list[Frame]:
        try:
            return self.decoder.decode_given(reception.samples, reception.links)
        except ValueError as error:
            raise InputError(f"sweep.parameters: true values cannot be used here: {error}") from None


def best_of(frames: Sequence[Frame], reception: Reception) -> Frame | None:
    """The frame to score, of those that were on time: the one with a good CRC, or else the nearest to the truth."""
    on_time = [frame for frame in frames if abs(frame.start - reception.start) < frame.length / 2]
    return min(on_time, key=lambda frame: (not frame.contents.crc_ok, abs(frame.start - reception.start)), default=None)


def likeliest(frames: Sequence[Frame]) -> Frame | None:
    """The frame that a receiver would go on with, knowing nothing of the truth: by its CRC, and then by its SNR."""
    return max(frames, key=lambda frame: (bool(frame.contents.crc_ok), frame.snr_db), default=None)


def score(outcomes: Outcomes, bits: Bits, frame: Frame | None, waveform: Waveform) -> None:
    constellation = waveform.constellation
    if frame is None:
        outcomes.missed += 1
        outcomes.bit_errors.append(missed_bit_errors(len(bits)))
        symbols = constellation.symbol_count(len(bits))
        outcomes.symbol_errors.append(symbols - symbols // len(constellation.points))
        return
    wrong = np.flatnonzero(frame.bits != bits)
    outcomes.bit_errors.append(len(wrong))
    outcomes.symbol_errors.append(len(set((wrong // constellation.bits_per_symbol).tolist())))


class Bench:
    """``experiments`` are a point's rows, which differ only in their receivers."""

    def __init__(self, experiments: Sequence[Experiment], hop: Hop | None = None) -> None:
        self.hop = hop or Hop(experiments[0], experiments[0].sweep)
        self.waveform = waveform = self.hop.waveform
        self.traffic = Traffic(experiments[0].seed, 0, waveform.packet.payload_bytes)
        self._ladder = Ladder(experiments[0], self.hop.mean_snr_db) if experiments[0].sweep.weigh_fades else None
        self._rows = len(experiments)
        self._sample_rate, self._spectra = experiments[0].radio.sample_rate, spectra_of(waveform)
        self._measured = {
            row for row, own in enumerate(experiments) if own.sweep.link_errors and own.sweep.parameters != "true"
        }
        shared: dict[tuple[ReceiverSettings, str], dict[int, str]] = {}
        for row, experiment in enumerate(experiments):
            settings = experiment.destination_receiver().model_copy(update={"detector": None, "combine": False})
            detector = experiment.receiver.detector or waveform.default_detector
            shared.setdefault((settings, experiment.sweep.parameters), {})[row] = detector
        # A frame that is not scrambled has lines of its own, and the search's mistakes on them belong in its results.
        no_tones = waveform.scrambled and not self.hop.has_tones
        self._receivers = [
            (
                Receiver(
                    Decoder(waveform, own, list(rows.values()), time.thread_time, sample_rate=self._sample_rate),
                    known == "true",
                    no_tones,
                ),
                rows,
            )
            for (own, known), rows in shared.items()
        ]

    def block(self, point: int, trials: range) -> Block:
        began, rows = time.thread_time(), [Outcomes() for _ in range(self._rows)]
        block = Block(point=point, first=trials[0], trials=len(trials), seconds=0, rows=rows)
        batch = max(_BATCH_SAMPLES // self.waveform.length, 1)
        for first in range(0, len(trials), batch):
            self.run(trials[first : first + batch], block)
        for outcomes in rows:
            outcomes.seconds = round(outcomes.seconds, 6)
        block.seconds = round(time.thread_time() - began, 6)
        return block

    def run(self, trials: range, block: Block) -> None:
        """Each stage takes all trials in turn, because its code is then still in the processor's cache."""
        ladder, packet = self._ladder, self.waveform.packet
        sent = {trial: packet.pack(trial, self.traffic.payload(trial)) for trial in trials}
        heard = [self.hop.send(bits, trial, ladder.scale(trial) if ladder else 1.0) for trial, bits in sent.items()]
        for bits, reception in zip(sent.values(), heard, strict=True):
            if ladder:
                block.weights.append(ladder.weight(reception.fade_db))
            truth = TrueLinks(self.waveform, self._spectra, bits, reception) if self._measured else None
            for row, frames in self.receive(reception, block):
                score(block.rows[row], bits, frame := best_of(frames, reception), self.waveform)
                if truth and row in self._measured:
                    truth.score(block.rows[row], frame, self._sample_rate)

    def receive(self, reception: Reception, block: Block) -> Iterator[tuple[int, list[Frame]]]:
        """Each row's number, and the frames that its receiver finds."""
        block.snr_db.append(round(reception.snr_db, 2))
        block.fade_db.append(round(reception.fade_db, 2))
        for receiver, rows in self._receivers:
            frames = receiver.decode(reception) if reception.senders else []
            for row, detector in rows.items():
                own = [frame for frame in frames if frame.detector == detector]
                block.rows[row].seconds += sum(frame.seconds for frame in own)
                yield row, own
