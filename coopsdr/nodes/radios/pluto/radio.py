"""A Pluto's two streams, each on its own thread so that decoding never starves them.

The transmit stream starts just after a receive block has ended, which puts it less than one block behind. Lost
samples undo that, so the transmitter is then left to run dry and is started in the same way again. Every block that
the node writes is pushed exactly once, if only as silence.
"""

import logging
import math
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TypeVar

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import RunError
from coopsdr.nodes.radios.base import Block, Duties
from coopsdr.nodes.radios.pluto.device import Device, explain
from coopsdr.nodes.radios.pluto.limits import check_ranges, uri_of
from coopsdr.nodes.radios.settings import RadioSettings

_log = logging.getLogger(__name__)

_CLOSING_SECONDS = 1.75
_POLL_SECONDS = 0.05
_LAST_BLOCK_SECONDS = 0.25
# A stream's thread needs the interpreter several times per block, and by default waits 5 ms for it each time.
_SWITCH_SECONDS = 0.0005

_Item = TypeVar("_Item")


def warm_up_blocks(settings: RadioSettings) -> int:
    """How many are discarded before a start: the stale ones, and as many again to catch up with the radio."""
    return 2 * settings.buffers


class PlutoRadio:
    """Nothing streams or transmits until the first ``read``.

    The threads meet only in simple queues. A signal can raise anywhere in the node's thread, and could leave a lock
    held for ever.
    """

    def __init__(self, settings: RadioSettings, node: str, duties: Duties) -> None:
        check_ranges(settings, [node])
        self._settings, self._node, self._transmits = settings, node, duties.transmit
        self._reads: SimpleQueue[None] = SimpleQueue()
        self._received: SimpleQueue[Block] = SimpleQueue()
        self._unsent: SimpleQueue[Samples] = SimpleQueue()
        self._may_start: SimpleQueue[None] = SimpleQueue()
        self._has_started: SimpleQueue[None] = SimpleQueue()
        self._given = self._written = self._pushed = 0
        self._held_from: float = 0
        """The block with which the transmit stream is to start again. Infinite while it runs."""
        self._trouble: str | None = None
        self._threads: list[threading.Thread] = []
        self._closed = self._out_of_line = False
        self._device = Device(uri_of(settings, node), settings.buffers)
        try:
            self.description = self._device.configure(settings, node, duties.transmit)
            sys.setswitchinterval(_SWITCH_SECONDS)
            for stream in (self._receive, self._send):
                thread = threading.Thread(target=self._run, args=(stream,), daemon=True)
                thread.start()
                self._threads.append(thread)
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)  # They would keep the connection open.
            self.close()
            if isinstance(error, OSError):
                raise RunError(f"cannot set up the Pluto at {self._device.uri}: {explain(error)}") from None
            raise

    def rival(self) -> str | None:
        """Another node that has set this radio up since, and would share its streams."""
        signer = self._device.signer()
        return None if signer == self._node else signer or "another program"

    def read(self) -> Block:
        self._reads.put(None)
        return self._take(self._received)

    def write(self, samples: Samples) -> None:
        self._unsent.put(samples)
        self._written += 1

    def line_up(self) -> None:
        self._out_of_line = True

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            # On its own thread no signal can cut it short, and a radio that has gone silent holds nobody up.
            closing = threading.Thread(target=self._shut_down, daemon=True)
            closing.start()
            closing.join(_CLOSING_SECONDS)
            if closing.is_alive():
                _log.warning("the Pluto at %s does not answer; unplug it to be sure it is silent", self._device.uri)

    def _shut_down(self) -> None:
        self._fail("the radio is closed")
        muted = False
        with suppress(OSError):
            self._device.mute()
            muted = True
        # A stream ends by itself with its next block. Interrupting it makes libiio print errors.
        for thread in self._threads:
            thread.join(_LAST_BLOCK_SECONDS)
            while thread.is_alive():
                self._device.interrupt()
                thread.join(_POLL_SECONDS)
        self._device.release()
        try:
            if not muted:
                self._device.mute_anew()
        except (OSError, RunError):
            _log.warning("cannot mute the Pluto at %s; unplug it to be sure it is silent", self._device.uri)

    def _run(self, stream: Callable[[], None]) -> None:
        try:
            with suppress(RunError):
                stream()
        except OSError as error:
            self._fail(f"lost the Pluto at {self._device.uri}: {explain(error)}")
        finally:
            self._fail(f"a stream of the Pluto at {self._device.uri} has ended; see this node's log")

    def _fail(self, trouble: str) -> None:
        self._trouble = self._trouble or trouble

    def _take(self, queue: SimpleQueue[_Item]) -> _Item:
        while not self._trouble:
            with suppress(Empty):
                return queue.get(timeout=_POLL_SECONDS)
        raise RunError(self._trouble)

    def _receive(self) -> None:
        self._take(self._reads)
        if rival := self.rival():
            self._fail(f"{self._node} and {rival} are the same radio, at {self._device.uri}; check radio.nodes")
            return
        self._device.start(self._settings.buffer_samples, self._transmits)
        self._line_up()
        lost = False
        while True:
            samples, slipped = self._device.refill(), self._device.has_slipped() or self._out_of_line
            self._give(Block(samples, lost or slipped))
            if lost := slipped:
                self._recover()

    def _give(self, block: Block) -> None:
        """A node that stays behind must overflow the radio, not fill the memory."""
        if self._given >= self._settings.buffers:
            self._take(self._reads)
        self._received.put(block)
        self._given += 1

    def _recover(self) -> None:
        """The gap lies somewhere in the blocks that the radio has queued, so all of those count as lost."""
        self._held_from = self._given + self._settings.buffers
        self._device.clear_overflow()
        for _ in range(self._settings.buffers):
            self._give(Block(self._device.refill(), True))
        if self._transmits:
            self._line_up()
        self._out_of_line = False

    def _line_up(self) -> None:
        """Begin the next block to be given and the next to be pushed, which have the same number, together."""
        while self._transmits and min(self._pushed, self._written - self._settings.buffers) < self._given:
            self._device.refill()
        for _ in range(warm_up_blocks(self._settings)):
            self._device.clear_overflow()
            self._device.refill()
        if self._transmits:
            self._may_start.put(None)
            self._take(self._has_started)
            self._device.clear_underflow()

    def _send(self) -> None:
        while True:
            samples = self._take(self._unsent)
            if starting := self._pushed == self._held_from:
                self._take(self._may_start)
                self._held_from = math.inf
            self._device.push(samples if self._held_from == math.inf else np.zeros_like(samples))
            self._pushed += 1
            if starting:
                self._has_started.put(None)
