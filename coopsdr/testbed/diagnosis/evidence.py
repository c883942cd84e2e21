"""What a run's recording shows: the air between frames, and the frames that were lost."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Samples
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.base import FULL_SCALE, QUANTISATION_NOISE
from coopsdr.receiver.decoder import decibels
from coopsdr.testbed.diagnosis.sounding import MOST_SAMPLES, REACH_SAMPLES, Sounding, sound
from coopsdr.testbed.report.excerpts import periodograms, spread
from coopsdr.testbed.report.run_folder import LoggedFrame, RunFolder
from coopsdr.testbed.report.tape import Tape
from coopsdr.testbed.results.traffic import StoredTraffic
from coopsdr.waveform.ofdm.base import Ofdm

_MOST_FRAMES = 64
_BINS = 128
_IDLE_SAMPLES = 2**16
_RAIL = 1 - 2 / FULL_SCALE


@dataclass(frozen=True)
class Idle:
    """The air while no node sends. Powers are per sample, against full scale."""

    noise: float
    """The floor under any tones."""
    power: float
    tone: float
    """The frequency of the strongest bin, in cycles per sample."""


class Loss(NamedTuple):
    """One of the relays' frames that was damaged, or not found where the source's frame says it was due."""

    start: int
    attempt: int | None
    power: float
    """Above the idle air's."""
    snr_db: float
    clipped: float
    """The share of samples at the converter's limit."""


class Evidence:
    """Of one antenna."""

    def __init__(self, run: RunFolder, tape: Tape, traffic: StoredTraffic) -> None:
        self._run, self._tape, self._traffic = run, tape, traffic
        self._plan = Plan(run.experiment)
        self.waveform = self._plan.relayed
        lost = [(start, attempt) for start, attempt in self._lost() if tape.holds(start, self.waveform.length // 2)]
        chosen = spread(lost, _MOST_FRAMES)
        self.idle = self._idle([start for start, _ in chosen[:8]])
        self.losses = [self._measure(start, attempt) for start, attempt in chosen]

    def sound(self, loss: Loss) -> Sounding | None:
        """None if it is not known what the frame held."""
        if loss.attempt is None or (sequence := self._traffic.sequence(loss.attempt)) is None:
            return None
        waveform, length = self.waveform, min(self.waveform.length, MOST_SAMPLES)
        bits = waveform.packet.pack(sequence, self._traffic.traffic().payload(sequence))
        relays = range(1, self._run.experiment.relays + 1)
        sent = np.array([waveform.modulate(bits, relay)[waveform.margin :][:length] for relay in relays])
        step = 1 if isinstance(waveform, Ofdm) else waveform.samples_per_symbol // 2
        return sound(self._read(loss.start - REACH_SAMPLES, length + 2 * REACH_SAMPLES), sent, step)

    def _lost(self) -> list[tuple[int, int | None]]:
        """Each one's start and attempt. Of a long log only stretches are known, so a frame can only seem missing."""
        relayed = [frame for frame in self._run.relayed() if frame.attempt is not None] or self._run.relayed()
        lost = [(frame.start_sample, frame.attempt) for frame in relayed if frame.damaged]
        starts = sorted(frame.start_sample for frame in relayed)

        def unanswered(frame: LoggedFrame) -> bool:
            due = frame.start_sample + self._plan.turnaround
            return bisect_left(starts, due - self._plan.period // 2) == bisect_left(
                starts, due + self._plan.period // 2
            )

        direct = [frame for frame in self._run.direct() if frame.attempt is not None]
        if self._run.whole or not relayed:
            lost += [
                (frame.start_sample + self._plan.turnaround, frame.attempt) for frame in filter(unanswered, direct)
            ]
        slipped = [range(*ends) for ends in self._traffic.slipped]
        counted = [(start, attempt) for start, attempt in lost if not any((attempt or 0) in span for span in slipped)]
        return sorted((loss for loss in counted if loss[0] < self._tape.count), key=lambda loss: loss[0])

    def _idle(self, starts: list[int]) -> Idle:
        """From the quietest stretches at the recording's two ends, and of a partial one around its frames."""
        tape, ends = self._tape, (0, max(self._tape.count - _IDLE_SAMPLES, 0))
        pieces = [tape.read(first, _IDLE_SAMPLES) for first in ends]
        pieces += [] if tape.whole else [self._read(start - REACH_SAMPLES, REACH_SAMPLES) for start in starts]
        whole = [piece[: len(piece) // _BINS * _BINS].reshape(-1, _BINS) for piece in pieces]
        stretches = np.concatenate(whole)
        stretches = stretches[stretches[:, : _BINS // 2].any(axis=1) & stretches[:, _BINS // 2 :].any(axis=1)]
        if not len(stretches):
            return Idle(QUANTISATION_NOISE, QUANTISATION_NOISE, 0)
        powers = stretches.var(axis=1)
        quiet = stretches[powers <= np.quantile(powers, 0.1)]
        spectrum: Floats = periodograms((quiet - quiet.mean()).ravel(), _BINS, _BINS).mean(axis=0)
        noise = max(float(np.median(spectrum)), QUANTISATION_NOISE)
        return Idle(noise, float(spectrum.mean()), float(spectrum.argmax()) / _BINS - 0.5)

    def _measure(self, start: int, attempt: int | None) -> Loss:
        """Over the frame's second half, where all relays send at once."""
        half = self.waveform.length // 2
        samples = self._read(start + half, min(half, MOST_SAMPLES))
        power = max(float(samples.var()) - self.idle.power, 0)
        clipped = np.maximum(np.abs(samples.real), np.abs(samples.imag)) >= _RAIL
        snr_db = decibels(power * self.waveform.symbol_energy / self.idle.noise)
        return Loss(start, attempt, power, snr_db, float(clipped.mean()))

    def _read(self, first: int, count: int) -> Samples:
        """With zeros beyond the recording's ends."""
        samples, skipped = np.zeros(count, np.complex64), max(-first, 0)
        piece = self._tape.read(first + skipped, max(count - skipped, 0))
        samples[skipped : skipped + len(piece)] = piece
        return samples


def evidence_of(run: RunFolder, tape: Tape, traffic: StoredTraffic) -> Evidence:
    """That of the antenna which heard the lost frames best, with the SNR of all and the clipping of the worst."""
    each = [Evidence(run, tape.antenna(index), traffic) for index in range(tape.antennas)]
    best = max(each, key=lambda own: sum(loss.snr_db for loss in own.losses))
    best.losses = [
        loss._replace(
            snr_db=decibels(sum(10 ** (own.snr_db / 10) for own in heard)), clipped=max(own.clipped for own in heard)
        )
        for loss, *heard in zip(best.losses, *(own.losses for own in each), strict=True)
    ]
    return best
