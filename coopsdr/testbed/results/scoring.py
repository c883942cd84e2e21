"""Compares what the destination reports with what the source sent. Nothing from here goes back to a node."""

import heapq
from collections import deque
from dataclasses import dataclass

import numpy as np

from coopsdr.nodes.events import Heard
from coopsdr.testbed.results.attempts import Attempt, Find, Outcome
from coopsdr.testbed.results.tally import Tally
from coopsdr.testbed.results.traffic import Traffic
from coopsdr.waveform.packet import Packet

# Frames with the same payload still differ in their CRCs, by 16 bits on average.
_CLEAR_LEAD_BITS = 12


@dataclass
class _Entry:
    attempt: Attempt
    bits: int
    find: Find | None = None


class Scorer:
    """Tells which attempt each frame of one route is.

    A damaged header cannot be trusted, so a frame is the attempt whose bits are nearest to its own. If it is like none,
    it is the one that was due where it starts, going by the last frame that left no doubt.
    """

    def __init__(self, packet: Packet, traffic: Traffic, tolerance: float = 0, delays: range = range(0)) -> None:
        """A frame is on time within ``tolerance`` samples. It starts one of ``delays`` after its attempt's time."""
        self._packet, self._traffic, self._tolerance, self._delays = packet, traffic, tolerance, delays
        self._passed: deque[_Entry] = deque()
        self._open: deque[_Entry] = deque()
        # Unrelated bits come within 6 standard deviations once in 10⁹ tries, and within 4 once in 30,000.
        self._alike, self._perhaps_alike = (
            max(packet.bit_count / 2 - deviations * packet.bit_count**0.5 / 2, packet.bit_count / 8)
            for deviations in (6, 4)
        )
        self.lag: int | None = None
        """From an attempt's position to its frame's start."""
        self.surest = (-1, 0)
        """The number and the start of the last frame that left no doubt."""
        self.tally = Tally(frame_bits=packet.bit_count)

    @property
    def unsettled(self) -> list[Attempt]:
        return [entry.attempt for entry in (*self._passed, *self._open)]

    def sent(self, attempt: Attempt) -> None:
        bits = self._packet.pack(attempt.sequence, self._traffic.payload(attempt.sequence))
        self._open.append(_Entry(attempt, int.from_bytes(np.packbits(bits).tobytes())))

    def heard(self, frame: Heard, due: Attempt | None = None) -> tuple[Attempt, int] | None:
        """The attempt that ``frame`` is, with its bit errors. ``due`` is the one to expect, if the caller knows."""
        bits, tally = int.from_bytes(frame.bits), self.tally
        distances = [(entry.bits ^ bits).bit_count() for entry in self._open]
        rivals = self._rivals(frame, distances)
        place = self._identify(frame, rivals, due) if distances else None
        tally.frames_found += 1
        tally.frames_ok += bool(frame.crc_ok or (place is not None and distances[place] == 0))
        if place is None:
            tally.frames_stray += 1
            tally.wrong_data += bool(frame.crc_ok and frame.payload != self._traffic.payload(frame.sequence or 0))
            return None
        entry, errors = self._open[place], distances[place]
        tally.frames_stray += entry.find is not None
        if entry.find is None or errors < entry.find.bit_errors:
            entry.find = Find(errors, frame.start_sample, frame.snr_db)
        if frame.crc_ok or self._leaves_no_doubt(errors, rivals):
            self.surest = entry.attempt.number, frame.start_sample
            if entry.attempt.position is not None:
                self.lag = frame.start_sample - entry.attempt.position
            # Frames arrive in order, so no later one can be an attempt before this.
            for _ in range(place + (errors == 0)):
                self._passed.append(self._open.popleft())
                self._passed[-1].bits = 0
        return entry.attempt, errors

    def settle(self, before: float) -> list[Outcome]:
        """Count the attempts made ``before`` a time."""
        settled = []
        while (queue := self._passed or self._open) and queue[0].attempt.time < before:
            entry = queue.popleft()
            settled.append(outcome := Outcome(entry.attempt, entry.find))
            self.tally.count(outcome.bit_errors, entry.attempt.slipped)
        return settled

    def _rivals(self, frame: Heard, distances: list[int]) -> list[int]:
        """The distances, with attempts that were not in flight ruled out, unless one of those is clearly nearer.

        A run and its replay hold different attempts open, and where payloads repeat they would choose differently.
        """
        flying = [
            distance
            if (time := entry.attempt.listed_time) is not None and frame.start_sample - time in self._delays
            else self._packet.bit_count
            for entry, distance in zip(self._open, distances, strict=True)
        ]
        lead = 1 if frame.crc_ok else _CLEAR_LEAD_BITS
        return flying if flying and min(flying) < min(distances) + lead else distances

    def _identify(self, frame: Heard, distances: list[int], due: Attempt | None) -> int | None:
        """The frame's place among the open attempts."""
        entries, least = list(self._open), min(distances)
        timed = next((place for place, entry in enumerate(entries) if self._is_due(entry.attempt, frame, due)), None)
        # Where the times are known, a weak likeness is not needed, and so chance is given no say.
        has_times = entries[0].attempt.position is not None
        if least > (0 if frame.crc_ok else self._alike if has_times else self._perhaps_alike):
            return None if frame.crc_ok else timed
        if timed is not None and distances[timed] < least + (1 if frame.crc_ok else _CLEAR_LEAD_BITS):
            return timed

        def unlikelihood(place: int) -> float:
            """Among the attempts of a frame that was sent again."""
            entry = entries[place]
            time = entry.attempt.time if entry.attempt.listed_time is None else entry.attempt.listed_time
            return abs(frame.start_sample - self._delays.start - time) if has_times else entry.find is not None

        return min((place for place, distance in enumerate(distances) if distance == least), key=unlikelihood)

    def _is_due(self, attempt: Attempt, frame: Heard, due: Attempt | None) -> bool:
        if due or self.lag is None or attempt.position is None:
            return attempt is due
        return abs(frame.start_sample - attempt.position - self.lag) < self._tolerance

    def _leaves_no_doubt(self, errors: int, distances: list[int]) -> bool:
        _, runner_up = heapq.nsmallest(2, [*distances, self._packet.bit_count])
        return errors <= self._alike and runner_up - errors >= (_CLEAR_LEAD_BITS if errors else 1)
