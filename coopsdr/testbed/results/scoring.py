"""Compares what the destination reports with what the source sent."""

from collections import deque
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from coopsdr.nodes.events import Heard
from coopsdr.testbed.results.intervals import Bursts, proportion_interval
from coopsdr.testbed.results.traffic import Traffic
from coopsdr.waveform.packet import Packet


@dataclass
class Attempt:
    """One transmission of one frame."""

    sequence: int
    time: int
    """On any scale that grows from attempt to attempt."""
    slipped: bool = False
    number: int = 0
    """How many attempts came before it."""


@dataclass
class Tally:
    """Each frame sent is slipped, a frame error, or good. Bits count in found frames that did not slip."""

    frames_sent: int = 0
    frames_found: int = 0
    frames_ok: int = 0
    """Found with a good CRC, or without a CRC and with no bit error. This includes slipped frames."""
    slipped: int = 0
    frame_errors: int = 0
    frames_missed: int = 0
    """The frame errors for which nothing was found."""
    frames_stray: int = 0
    """Found, but like no frame that was sent, or a second find of one."""
    wrong_data: int = 0
    """A good CRC on data that was not sent."""
    bits: int = 0
    bit_errors: int = 0
    bursts: dict[int, int] = field(default_factory=dict)
    """How many frames had each number of bit errors above 0."""

    @property
    def scored(self) -> int:
        return self.frames_sent - self.slipped

    def as_json(self) -> dict[str, Any]:
        counted = self.scored
        return asdict(self) | {
            "per": self.frame_errors / counted if counted else None,
            "per_interval": proportion_interval(self.frame_errors, counted) if counted else None,
            "ber": self.bit_errors / self.bits if self.bits else None,
            "ber_interval": self._ber_interval(counted - self.frames_missed) if self.bits else None,
        }

    def _ber_interval(self, frames: int) -> tuple[float, float]:
        squares = sum(count * errors**2 for errors, count in self.bursts.items())
        hit, largest = sum(self.bursts.values()), max(self.bursts, default=0)
        return Bursts(self.bits // frames, frames, hit, self.bit_errors, squares, largest).interval()


@dataclass
class _Entry:
    attempt: Attempt
    bits: int
    errors: int | None = None


class Scorer:
    """A damaged header cannot be trusted, so a frame is matched to the attempt whose bits are nearest to its own."""

    def __init__(self, packet: Packet, traffic: Traffic) -> None:
        self._packet = packet
        self._traffic = traffic
        self._passed: deque[_Entry] = deque()
        self._open: deque[_Entry] = deque()
        # Unrelated bits come this close less than once in 30,000 tries.
        self._most_errors = max(packet.bit_count / 2 - 2 * packet.bit_count**0.5, packet.bit_count / 8)
        self.tally = Tally()

    @property
    def unsettled(self) -> list[Attempt]:
        return [entry.attempt for entry in (*self._passed, *self._open)]

    def sent(self, attempt: Attempt) -> None:
        bits = self._packet.pack(attempt.sequence, self._traffic.payload(attempt.sequence))
        self._open.append(_Entry(attempt, int.from_bytes(np.packbits(bits).tobytes())))

    def heard(self, frame: Heard) -> tuple[Attempt, int] | None:
        """The attempt that ``frame`` is, with its count of bit errors, or None if it is none of them."""
        bits = int.from_bytes(frame.bits)
        best, least = None, (0.0 if frame.crc_ok else self._most_errors, True)
        for entry in self._open:
            if (key := ((entry.bits ^ bits).bit_count(), entry.errors is not None)) < least or (
                best is None and key == least
            ):
                best, least = entry, key
                if key == (0, False):
                    break
        errors = int(least[0])
        self.tally.frames_found += 1
        self.tally.frames_ok += bool(frame.crc_ok or (best and errors == 0))
        self.tally.frames_stray += best is None or best.errors is not None
        if best is None:
            self.tally.wrong_data += bool(frame.crc_ok and frame.payload != self._traffic.payload(frame.sequence or 0))
            return None
        best.errors = errors if best.errors is None else min(errors, best.errors)
        # Frames arrive in order, so no later one can be an attempt before this.
        while frame.crc_ok and (not self._passed or self._passed[-1] is not best):
            self._passed.append(self._open.popleft())
        return best.attempt, errors

    def settle(self, before: float) -> list[tuple[Attempt, bool]]:
        """Count the attempts made ``before`` a time. Returns each with whether it arrived whole."""
        settled, tally = [], self.tally
        while (queue := self._passed or self._open) and queue[0].attempt.time < before:
            entry = queue.popleft()
            settled.append((entry.attempt, entry.errors == 0))
            tally.frames_sent += 1
            if entry.attempt.slipped:
                tally.slipped += 1
                continue
            tally.frame_errors += entry.errors != 0
            tally.frames_missed += entry.errors is None
            tally.bits += 0 if entry.errors is None else self._packet.bit_count
            if entry.errors:
                tally.bit_errors += entry.errors
                tally.bursts[entry.errors] = tally.bursts.get(entry.errors, 0) + 1
        return settled
