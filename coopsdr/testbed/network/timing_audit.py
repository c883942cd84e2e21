"""Measures the relays' timing against the air's own truth. Nothing from here goes back to a node."""

import math
import statistics

from coopsdr.air.budget import Budget
from coopsdr.nodes.events import Sent
from coopsdr.nodes.messages import Aired
from coopsdr.nodes.names import DESTINATION, SOURCE, relay_number
from coopsdr.nodes.plan import Plan
from coopsdr.testbed.results.attempts import Attempt
from coopsdr.testbed.results.records import Record

_TOLERANCE_SYMBOLS = 0.1


class TimingAudit:
    """A frame should arrive one turnaround after the source sent it, plus the relays' mean time of flight."""

    def __init__(self, plan: Plan, budget: Budget) -> None:
        self._plan = plan
        self._delays = {pair: path.delay_seconds for pair, path in budget.paths.items()}
        self._flight = statistics.fmean(
            self._delays[SOURCE, relay] + self._delays[relay, DESTINATION] for relay in budget.nodes[1:-1]
        )
        self._truth: dict[str, Aired] = {}
        self._frames: dict[int, tuple[float, list[float]]] = {}
        self._count = self._within = 0
        self._squares = self._worst = 0.0

    def aired(self, truth: Aired) -> None:
        """The air counts the radio's samples, which under offset tuning are more than the node's."""
        radio = self._plan.settings.radio
        factor = radio.hardware.buffer_samples // radio.buffer_samples
        scaled = {"tx_position": truth.tx_position // factor, "sample_rate": truth.sample_rate / factor}
        self._truth[truth.node] = truth.model_copy(update=scaled)

    def sent(self, node: str, event: Sent) -> None:
        if (truth := self._truth.get(node)) is None or event.sequence is None:
            return
        seconds = truth.tx_seconds + (event.position - truth.tx_position) / truth.sample_rate
        if (relay := relay_number(node)) is None:
            self._frames[event.sequence] = seconds + self._plan.turnaround / truth.sample_rate + self._flight, []
        elif event.sequence in self._frames:
            due, errors = self._frames[event.sequence]
            late = (seconds + self._delays[node, DESTINATION] - due) * truth.sample_rate
            errors.append(
                (late - self._plan.settings.relay.delay_samples(relay)) / self._plan.direct.samples_per_symbol
            )

    def settle(self, attempt: Attempt) -> None:
        _, errors = self._frames.pop(attempt.sequence, (0.0, []))
        for error in [] if attempt.slipped else errors:
            self._count += 1
            self._within += abs(error) <= _TOLERANCE_SYMBOLS
            self._squares += error**2
            self._worst = max(self._worst, abs(error))

    def as_json(self) -> Record | None:
        if not self._count:
            return None
        return {
            "relay_frames": self._count,
            "within_tenth_symbol": self._within,
            "rms_symbols": round(math.sqrt(self._squares / self._count), 4),
            "worst_symbols": round(self._worst, 4),
        }
