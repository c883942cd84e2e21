"""Notices a node whose work hangs, and a coordinator that was itself held up.

Heartbeats come from ZeroMQ's own thread, so they go on while a user's function blocks.
"""

import time
from collections.abc import Callable, Iterable

from coopsdr.nodes.names import DESTINATION, relay_number
from coopsdr.nodes.sockets import SILENCE_SECONDS

_NOTICE_SECONDS = 10
# A relay's work on a frame is slight, and the run can do without it. A detector may be slow.
_RELAY_SECONDS, _OTHER_SECONDS = 30, 120


class Stalls:
    def __init__(self, block_seconds: float, on_notice: Callable[[str], None]) -> None:
        """``block_seconds`` is the most air that a node may wait for, or work on, between two reports."""
        self._allowance, self._on_notice = block_seconds, on_notice
        self._awake = time.monotonic()
        self._since: dict[str, float] = {}
        self._named: set[str] = set()
        self._pause = (0.0, 0.0)
        """The length and the end of the coordinator's last."""

    def awake(self) -> None:
        """Call it whenever the coordinator looks for messages. No node is blamed for the time between."""
        now = time.monotonic()
        if now - self._awake > SILENCE_SECONDS:
            self._pause = now - self._awake, now
            self._since.clear()
        self._awake = now

    @property
    def own_pause(self) -> float | None:
        """How long the coordinator was held up, if that has only just ended."""
        seconds, end = self._pause
        return seconds if seconds and time.monotonic() < end + 2 * SILENCE_SECONDS else None

    def reported(self, node: str) -> None:
        self._since.pop(node, None)

    def check(self, awaited: Iterable[str]) -> dict[str, str]:
        """What is wrong with each of the ``awaited`` nodes that is to be given up."""
        now, troubles = time.monotonic(), {}
        self._since = {node: self._since.get(node, now) for node in awaited}
        for node, since in self._since.items():
            limit = self._allowance + (_RELAY_SECONDS if relay_number(node) else _OTHER_SECONDS)
            what = "relay.protocol's rule" if relay_number(node) else "the detector" if node == DESTINATION else None
            hint = f" (is {what} blocking?)" if what else ""
            if now - since > limit:
                troubles[node] = f"has done nothing for {limit:.0f} s{hint}"
            elif now - since > self._allowance + _NOTICE_SECONDS and node not in self._named:
                self._named.add(node)
                self._on_notice(f"waiting for {node}, which has done nothing for {now - since:.0f} s{hint}")
        return troubles
