"""A real radio's two streams, each on its own thread so that decoding never starves them."""

import logging
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TypeVar

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import RunError
from coopsdr.nodes.radios.base import Block
from coopsdr.nodes.radios.settings import RadioSettings

_log = logging.getLogger(__name__)

POLL_SECONDS = 0.05
# A stream's thread needs the interpreter several times per block, and by default waits 5 ms for it each time.
_SWITCH_SECONDS = 0.0005

_Item = TypeVar("_Item")


def warm_up_blocks(settings: RadioSettings) -> int:
    """How many are discarded before a start: the stale ones, and as many again to catch up with the radio."""
    return 2 * settings.buffers


class ThreadedRadio(ABC):
    """Nothing streams or transmits until the first ``read``.

    The threads meet only in simple queues. A signal can raise anywhere in the node's thread, and could leave a lock
    held for ever.
    """

    closing_seconds: float

    def __init__(self, settings: RadioSettings, name: str) -> None:
        """``name`` is the radio's in messages, such as "the Pluto at usb:1.4.5"."""
        self._settings, self._name = settings, name
        self._reads: SimpleQueue[None] = SimpleQueue()
        self._received: SimpleQueue[Block] = SimpleQueue()
        self._unsent: SimpleQueue[Samples] = SimpleQueue()
        self._given = self._written = 0
        self._trouble: str | None = None
        self._threads: list[threading.Thread] = []
        self._closed = self._muted = False

    def read(self) -> Block:
        self._reads.put(None)
        return self._take(self._received, self._while_waiting)

    def write(self, samples: Samples) -> None:
        self._unsent.put(samples)
        self._written += 1

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._fail("the radio is closed")
            # On its own thread no signal can cut it short, and a radio that has gone silent holds nobody up.
            closing = threading.Thread(target=self._shut_down, daemon=True)
            closing.start()
            closing.join(self.closing_seconds)
            if not self._muted:
                _log.warning("cannot mute %s; unplug it to be sure it is silent", self._name)

    @abstractmethod
    def _receive(self) -> None:
        """The life of the receiving thread."""

    @abstractmethod
    def _send(self) -> None:
        """The life of the sending thread."""

    @abstractmethod
    def _shut_down(self) -> None:
        """Mute the radio, note in ``_muted`` if that worked, and release it."""

    @abstractmethod
    def _explain(self, error: OSError) -> str: ...

    def _while_waiting(self) -> None:  # noqa: B027
        """Called in the node's thread each time that it has waited ``POLL_SECONDS`` for a block."""

    def _start_threads(self) -> None:
        sys.setswitchinterval(_SWITCH_SECONDS)
        for stream in (self._receive, self._send):
            thread = threading.Thread(target=self._run, args=(stream,), daemon=True)
            thread.start()
            self._threads.append(thread)

    def _run(self, stream: Callable[[], None]) -> None:
        try:
            with suppress(RunError):
                stream()
        except OSError as error:
            self._fail(f"lost {self._name}: {self._explain(error)}")
        finally:
            self._fail(f"a stream of {self._name} has ended; see this node's log")

    def _fail(self, trouble: str) -> None:
        self._trouble = self._trouble or trouble

    def _take(self, queue: SimpleQueue[_Item], while_waiting: Callable[[], None] = lambda: None) -> _Item:
        while not self._trouble:
            with suppress(Empty):
                return queue.get(timeout=POLL_SECONDS)
            while_waiting()
        raise RunError(self._trouble)

    def _give(self, block: Block) -> None:
        """A node that stays behind must overflow the radio, not fill the memory."""
        if self._given >= self._settings.buffers:
            self._take(self._reads)
        self._received.put(block)
        self._given += 1
