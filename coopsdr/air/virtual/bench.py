"""All the virtual radios of one air, and the passing of its time.

Streams take their steps in the order of true time. When the next step needs a client that has fallen behind, the air
waits as long as its ``Pace`` allows; then that stream stops, and loses samples until the client is back.
"""

import math
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

from coopsdr.air.medium import Medium
from coopsdr.air.virtual.parts import Converter, Input, VirtualRadio

_TIMER_SECONDS = 0.002


class Pace(NamedTuple):
    throttled: bool
    """Whether the air runs no faster than the clock."""
    patience_seconds: float


LOCKSTEP = Pace(False, math.inf)
CLOCK = Pace(True, 0.0)
LENIENT = Pace(True, 0.25)
"""Lockstep for unknown clients, which may leave a stream open and never come back to it."""


class Bench:
    def __init__(self, medium: Medium, boards: Iterable[VirtualRadio], pace: Pace) -> None:
        self._medium, self._pace = medium, pace
        self.boards = {board.node: board for board in boards}
        self.awaited: set[str] = set()
        """Time begins once these radios receive."""
        self.on_step: Callable[[VirtualRadio, int], None] = lambda board, before: None
        """Is told of each step of a receiver, and of its position before."""
        self._now = 0.0
        self._epoch = time.monotonic()
        self._waiting_since: float | None = None

    @property
    def now(self) -> float:
        """In true seconds."""
        if self._pace.throttled and not self.awaited:
            step = self._next_step()
            self._now = max(self._now, min(time.monotonic() - self._epoch, step[0] if step else math.inf))
        return self._now

    def start(self, board: VirtualRadio, converter: Converter) -> None:
        """Set a stream going from the present, unless it is running."""
        if converter.running:
            return
        converter.start(self.now + self._medium.reach_seconds())
        if converter is board.receiver:
            self.awaited.discard(board.node)

    def detach(self, node: str) -> None:
        self.awaited.discard(node)
        self.boards[node].receiver.close()
        self.boards[node].transmitter.close()

    def advance(self) -> float:
        """Take the next step if it is due. Returns for how many seconds only a client can change anything."""
        if self.awaited or self._is_lining_up() or (step := self._next_step()) is None:
            return math.inf
        seconds, board, converter = step
        if self._pace.throttled:
            if (early := self._epoch + seconds - time.monotonic()) > 0:
                return early
            # When the air itself falls behind, time stands still for all: no client must lose samples for it.
            allowed = max(converter.block_samples / converter.tuning.sample_rate / 2, _TIMER_SECONDS)
            self._epoch += max(0.0, -early - allowed)
        if not converter.is_ready:
            self._waiting_since = self._waiting_since or time.monotonic()
            if (left := self._waiting_since + self._pace.patience_seconds - time.monotonic()) > 0:
                return left
        self._now, self._waiting_since = seconds, None
        self._step(board, converter)
        return 0.0

    def _step(self, board: VirtualRadio, converter: Converter) -> None:
        if not converter.is_ready:
            converter.stall()
        elif converter is board.receiver:
            before = converter.position
            board.receiver.step()
            self.on_step(board, before)
        elif board.transmitter.is_endless:
            until = min(receiver.due for receiver in self._listening()) + 2 * self._medium.reach_seconds()
            board.transmitter.send_endless(self._now, until)
        else:
            board.transmitter.send_queued()
        self._medium.forget(min((receiver.seconds for receiver in self._listening()), default=self._now))

    def _next_step(self) -> tuple[float, VirtualRadio, Converter] | None:
        lead, heard = self._medium.reach_seconds(), bool(self._listening())
        steps: list[tuple[float, VirtualRadio, Converter]] = []
        for board in self.boards.values():
            receiver, transmitter = board.receiver, board.transmitter
            if heard if transmitter.is_endless else transmitter.running:
                steps.append((max(transmitter.seconds - lead, self._now), board, transmitter))
            if receiver.running:
                steps.append((max(receiver.due, self._now), board, receiver))
        # A receiver needs all that was sent, so at a tie it goes last.
        return min(steps, key=lambda step: (step[0], step[2] is step[1].receiver), default=None)

    def _is_lining_up(self) -> bool:
        """Without a clock, a client's time must not pass while it decides whether to start its transmitter."""
        return not self._pace.throttled and any(board.is_lining_up for board in self.boards.values())

    def _listening(self) -> list[Input]:
        return [board.receiver for board in self.boards.values() if board.receiver.running]
