"""The log of lost samples. Losses of one node that follow close on one another are one slip."""

from collections import Counter
from collections.abc import Callable

from coopsdr._support.errors import RunError
from coopsdr.testbed.results.records import Record

_MOST_NOTICES = 5
_ADVICE = "lower radio.sample_rate, raise radio.buffers, or give the nodes a faster or less busy host"


class Slips:
    def __init__(self, sample_rate: float, flight: int, on_notice: Callable[[str], None]) -> None:
        """Times are in the destination's samples. ``flight`` is how long a frame is on its way."""
        self._rate, self._flight, self._on_notice = sample_rate, flight, on_notice
        self._latest: dict[str, int] = {}
        self._counts: Counter[str] = Counter()
        self._last_flow = 0
        self.records: list[Record] = []

    def add(self, node: str, now: int) -> None:
        if node not in self._latest or now > self._latest[node] + self._flight:
            self.records.append({"node": node, "sample": now})
            self._counts[node] += 1
            if self._counts[node] < _MOST_NOTICES:
                self._on_notice(f"{node} lost samples at {now / self._rate:.2f} s")
            elif self._counts[node] == _MOST_NOTICES:
                self._on_notice(f"{node} keeps losing samples; {_ADVICE}")
        self._latest[node] = now

    def check(self, now: int, flowing: bool) -> None:
        """End a run whose relays slip so often that they never get into line."""
        if flowing:
            self._last_flow = now
        nodes = sorted(node for node, latest in self._latest.items() if latest > self._last_flow)
        if nodes and now > self._last_flow + max(15 * self._rate, 30 * self._flight):
            seconds = (now - self._last_flow) / self._rate
            raise RunError(f"{', '.join(nodes)} kept losing samples, so no frame went for {seconds:.0f} s; {_ADVICE}")
