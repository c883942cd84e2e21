"""The one account of a run or a replay: from what was sent and what was heard, a record per attempt, and the figures.

Everything else only shows these. Nothing that a node does may rest on them, for a real link has only its CRC.
"""

from collections.abc import Callable, Mapping, Sequence

from coopsdr.nodes.events import Heard
from coopsdr.testbed.results.attempt_table import attempt_row
from coopsdr.testbed.results.attempts import ROUTE_OF, Attempt
from coopsdr.testbed.results.records import Record
from coopsdr.testbed.results.scoring import Scorer
from coopsdr.testbed.results.tally import Tally
from coopsdr.testbed.results.traffic import Traffic
from coopsdr.waveform.base import Waveform

# Far more frames than come between a copy and its combination.
_MOST_COPIES = 2**14


class Account:
    def __init__(
        self,
        waveforms: Mapping[str, Waveform],
        detectors: Sequence[str],
        traffic: Traffic,
        turnaround: int,
        on_row: Callable[[Record], object],
    ) -> None:
        """``waveforms`` are by the type of frame. Each detector of the relays' frames is scored on its own.

        ``on_row`` gets the rows of the table of attempts.
        """

        # The source's copy leaves within a turnaround of being queued. A combined frame starts where either copy does.
        delays = {
            "direct": range(turnaround),
            "frame": range(turnaround, 2 * turnaround),
            "combined": range(2 * turnaround),
        }

        def scorer(kind: str) -> Scorer:
            tolerance = 0 if kind == "combined" else waveforms[kind].length / 2
            return Scorer(waveforms[kind].packet, traffic, tolerance, delays[kind])

        self._relayed = {name: scorer("frame") for name in detectors}
        self._others = {kind: scorer(kind) for kind in waveforms if kind != "frame"}
        self.scorers = [*self._relayed.values(), *self._others.values()]
        self._copies: dict[int, Attempt] = {}
        """By their starts."""
        self._on_row = on_row

    def scorer(self, kind: str, detector: str | None = None) -> Scorer:
        """By default that of the first detector."""
        return self._others[kind] if kind != "frame" else self._relayed.get(detector or "", self.scorers[0])

    @property
    def tallies(self) -> dict[str, Tally]:
        """By the type of frame."""
        return {kind: self.scorer(kind).tally for kind in ("frame", *self._others)}

    def sent(self, attempt: Attempt) -> None:
        for scorer in self.scorers:
            scorer.sent(attempt)

    def heard(self, frame: Heard) -> tuple[Attempt, int] | None:
        """The attempt that ``frame`` is, with its count of bit errors, or None if it is none of them."""
        scorer = self.scorer(frame.kind, frame.detector)
        if frame.kind == "combined":
            return scorer.heard(frame, self._copies.pop(frame.start_sample, None))
        if (match := scorer.heard(frame)) and "combined" in self._others:
            self._copies.setdefault(frame.start_sample, match[0])
            if len(self._copies) > _MOST_COPIES:
                del self._copies[next(iter(self._copies))]
        return match

    def settle(self, before: float) -> None:
        """Count the attempts made ``before`` a time. What was not found of them by now is missed."""
        relayed = {name: scorer.settle(before) for name, scorer in self._relayed.items()}
        others = {ROUTE_OF[kind]: scorer.settle(before) for kind, scorer in self._others.items()}
        for place, outcomes in enumerate(zip(*relayed.values(), strict=True)):
            routes = {route: settled[place] for route, settled in others.items()}
            for name, outcome in zip(relayed, outcomes, strict=True):
                self._on_row(attempt_row(name, {"relayed": outcome} | routes))
                routes.pop("combined", None)  # Only the first detector's copy is combined.
