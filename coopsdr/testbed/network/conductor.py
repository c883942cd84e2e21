"""Answers the nodes' reports. It has no clock but the destination's samples, so in lockstep a seed decides it all.

It acts on the CRC and on what the destination has measured, and never compares a frame with what was sent.
"""

import math
import statistics
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Protocol

from coopsdr.air.budget import Budget
from coopsdr.nodes import events
from coopsdr.nodes.events import Command, Heard, StartOver
from coopsdr.nodes.messages import LOCKSTEP_LAG, Grant, Report
from coopsdr.nodes.names import AIR, DESTINATION, SOURCE, node_names, relay_name, relay_number
from coopsdr.nodes.plan import Plan
from coopsdr.receiver.tones.canceller import ToneCanceller
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.network.alignment import Alignment
from coopsdr.testbed.network.chooser import Chooser
from coopsdr.testbed.network.in_flight import InFlight
from coopsdr.testbed.network.lookout import Lookout
from coopsdr.testbed.network.relay_status import RelayStatus
from coopsdr.testbed.network.slips import Slips
from coopsdr.testbed.network.timing_audit import TimingAudit
from coopsdr.testbed.network.transfer import Transfer
from coopsdr.testbed.results.attempts import Attempt
from coopsdr.testbed.results.records import Record
from coopsdr.testbed.results.traffic import Traffic

# Outside lockstep, how far the nodes' reports may be out of step with one another.
_SLACK_BLOCKS = 12


class Witness(Protocol):
    """Whoever keeps the account of a run. It is told all, and asked nothing."""

    def sent(self, attempt: Attempt) -> None: ...

    def heard(self, frame: Heard) -> None: ...

    def settle(self, before: int) -> None:
        """Nothing more will be heard of the attempts made ``before`` this time, and it is known which slipped."""


class Conductor:
    def __init__(
        self,
        experiment: Experiment,
        plan: Plan,
        traffic: Traffic,
        witness: Witness,
        on_notice: Callable[[str], None],
    ) -> None:
        self._plan, self._witness, self._on_notice = plan, witness, on_notice
        self.lockstep = experiment.simulated and experiment.air.pace == "lockstep"
        slack = 2 if self.lockstep else _SLACK_BLOCKS
        latency = max(map(plan.latency, (plan.relayed, plan.probe)))
        # The destination's tone canceller holds samples back until it has a whole stride.
        stride = ToneCanceller(plan.settings.receiver, plan.relayed, plan.direct).stride
        latency += stride - math.gcd(stride, plan.block)
        self._flight = plan.lead + plan.turnaround + latency + slack * plan.block
        # The transmitter `air` has buffers of its own between the simulated relays and the destination.
        self._flight += plan.lead * experiment.radio.is_bridged
        self._most_queued = math.ceil((LOCKSTEP_LAG + slack) * plan.block / plan.period) + 1
        self._alignment = Alignment(plan, self._flight)
        self._lookout = Lookout(plan, self._flight)
        self.transfer = Transfer(traffic, experiment.max_resends)
        self.audit = TimingAudit(plan, Budget(experiment.air, plan, experiment.seed))
        self._in_flight = InFlight(plan)
        self._delivering = "combined" if experiment.receiver.combine else "frame"
        self._relays = {relay: RelayStatus(relay) for relay in range(1, experiment.relays + 1)}
        self._commands: dict[str, list[Command]] = defaultdict(list)
        # A node learns of a slip only some blocks after it, so the times of its last few reports are kept.
        self._memory = 1 if self.lockstep else 2 * experiment.radio.buffers + 2
        self._reported = {node: deque([0], self._memory) for node in node_names(experiment.relays)}
        self._chooser = Chooser(experiment.relay)
        self._queued = 0
        self.energies: dict[str, float] = defaultdict(float)
        """What each node has sent of frames, in data symbols at the usual power."""
        self.clipped: dict[str, int] = defaultdict(int)
        """How many of the samples that each node listened to were at its converter's limit."""
        self._last_sent = self._slipping_until = -math.inf
        self.now = 0
        """Samples that the destination has reported."""
        self.feeding = True
        self.slips = Slips(experiment.radio.sample_rate, self._flight, on_notice)
        self.slipped_attempts: list[tuple[int, int]] = []

    @property
    def finished(self) -> bool:
        return not self._in_flight and not (self.feeding and (self._queued or self.transfer.has_more))

    @property
    def aligning(self) -> bool:
        return self._alignment.ranging

    def answer(self, node: str, report: Report) -> Grant:
        if node == DESTINATION and not report.last:
            self.now += self._plan.block
        for event in report.events:
            self._take(node, event)
        self._reported[node].append(self.now)
        if node == DESTINATION:
            self._look_out()
            self._settle(self._settled_before())
            self._align()
            self._announce_choice()
            self.slips.check(self.now, not self._alignment.ranging)
        while node == SOURCE and self.feeding and self._queued < self._most_queued and self.transfer.has_more:
            self._commands[SOURCE].append(self.transfer.next())
            self._queued += 1
        # The source holds its queue back while probes are on the air, and so also once it is to be fed no more.
        holding = self._alignment.ranging or (node == SOURCE and not self.feeding)
        return Grant(commands=self._commands.pop(node, []), ranging=holding)

    def relay_left(self, relay: int) -> None:
        self._mark_slipped(relay_name(relay))
        self._alignment.remove(relay)
        self._lookout.forget()
        self._commands.pop(relay_name(relay), None)
        del self._reported[relay_name(relay)]

    def relay_joined(self, relay: int) -> None:
        self._reported[relay_name(relay)] = deque([self.now], self._memory)
        self._mark_slipped(relay_name(relay))
        self._alignment.restart(relay)

    def air_slipped(self) -> None:
        self._slip(AIR, None)

    def abandon(self) -> None:
        """The run is over. Frames that are still in flight count as slipped: the channel did not lose them."""
        for attempt in self._in_flight:
            attempt.slipped = True
        self._settle(self.now + 1)

    def relays_as_json(self) -> list[Record]:
        advances = self._alignment.advances
        return [
            status.as_json() | {"timing_advance_samples": round(advances.get(relay, 0.0), 3)}
            for relay, status in self._relays.items()
        ]

    def _take(self, node: str, event: events.Event) -> None:
        relay = relay_number(node)
        match event:
            case events.Sent() if relay:
                self._relays[relay].forwarded += 1
                self.energies[node] += event.energy
                self._lookout.forwarded(relay, event.sequence)
                self.audit.sent(node, event)
            case events.Sent() if node == SOURCE and event.sequence is not None:
                self.energies[node] += event.energy
                self._chooser.sent(event.sequence)
                self._queued, self._last_sent = self._queued - 1, self.now
                lining_up = self._alignment.ranging and not self._alignment.suspects
                slipped = lining_up or self.now < self._slipping_until
                attempt = self._in_flight.add(event.sequence, self.now, event.position, slipped)
                self._lookout.sent(attempt, event.position)
                self._witness.sent(attempt)
                self.audit.sent(node, event)
            case events.Withheld() if relay:
                self._relays[relay].withheld[event.reason] += 1
            case events.Calibrated() if relay:
                self._relays[relay].heard_itself = event.heard_itself
                self._alignment.calibrated(relay, event.heard_itself)
            case events.Slipped():
                self._slip(node, relay, event.moved)
            case events.Clipped():
                self.clipped[node] += event.samples
            case events.BeaconsSent():
                self._alignment.beacons_sent(self.now)
            case events.Ranged():
                self._alignment.ranged(event)
                self._chooser.ranged(event)
            case Heard() if node == DESTINATION:
                self._hear(event)

    def _hear(self, frame: Heard) -> None:
        if frame.kind == self._delivering:
            self.transfer.heard(frame)
        if frame.kind != "combined":
            known = self._in_flight.identify(frame)
            if attempt := known or self._in_flight.guess(frame):
                self._lookout.heard(frame, attempt)
            if attempt and frame.kind == "frame" and frame.links:
                self._note_links(frame.links, attempt.sequence)
            if known and frame.kind == "frame" and frame.links:
                self._chooser.heard(known.sequence, frame.links)
        self._witness.heard(frame)

    def _note_links(self, links: list[events.HeardLink], sequence: int) -> None:
        settings = self._plan.settings
        if settings.amplifies and settings.relays > 1:
            return  # The one link is that of all relays together.
        is_chosen = settings.relay.protocol == "select" and not settings.relay.is_sounding(sequence)
        if is_chosen and not self._plan.relayed.works_alone:
            return  # Every link is that of the chosen relay.
        centre = statistics.fmean(link.delay_samples for link in links)
        for link in links:
            if link.relay in self._relays:
                self._relays[link.relay].seen(link, link.delay_samples - centre)

    def _announce_choice(self) -> None:
        if not self._alignment.ranging and (choice := self._chooser.news()):
            for node in filter(relay_number, self._reported):
                self._commands[node].append(choice)

    def _look_out(self) -> None:
        if not self._alignment.ranging:
            # A transmitter's stream only ever falls behind, and a simulated one not even that.
            bridge = AIR if self._plan.settings.radio.is_bridged else None
            self._start_over(self._lookout.moved(), DESTINATION if self._lookout.are_early() else bridge)
        if not self._alignment.ranging and (suspects := self._lookout.suspects(self.now)):
            self._alignment.check(suspects)

    def _start_over(self, senders: set[int], culprit: str | None = None) -> None:
        """Their streams have moved, at some time since the first frame that the lookout has kept from being counted.

        With a ``culprit`` they only seem to have, because that radio has lost samples.
        """
        if self._plan.settings.amplifies and senders - {0}:
            senders = senders | set(self._relays)  # Amplified frames do not say whose they are.
        for attempt in self._in_flight if senders else ():
            attempt.slipped = True
        if senders and culprit:
            self._slip(culprit, None)
            return
        for sender in sorted(senders):
            if (node := relay_name(sender) if sender else SOURCE) in self._reported:
                self._commands[node].append(StartOver())
                self._slip(node, sender)

    def _slip(self, node: str, relay: int | None, moved: bool = True) -> None:
        self.slips.add(node, self.now)
        self._mark_slipped(node)
        self._alignment.spoil_round()
        self._lookout.forget()
        if relay and moved:
            self._alignment.restart(relay)
        elif node == SOURCE and moved:
            # Its slots have moved, so its next frames can hit the relays' copies of earlier ones.
            self._slipping_until = self.now + self._flight
        elif node == DESTINATION and not moved:
            # It fills the gap with zeros, so what was sent meanwhile is still a gap's length from being heard.
            self._in_flight.spread_out()

    def _mark_slipped(self, node: str) -> None:
        since = self._reported[DESTINATION if node == AIR else node][0] - self._flight
        for attempt in self._in_flight:
            attempt.slipped |= attempt.time >= since

    def _settled_before(self) -> int:
        # A source that has moved spoils the relays' frames for a turnaround before any of its own gets through.
        reported = min(times[0] for times in self._reported.values()) - self._flight - self._plan.turnaround
        return int(min(reported, self._lookout.doubtful_from(self.now, bool(self._alignment.suspects))))

    def _settle(self, before: int) -> None:
        ranges = self.slipped_attempts
        for attempt in self._in_flight.land(before):
            self.audit.settle(attempt)
            self._lookout.settled(attempt)
            self.transfer.landed(attempt.sequence)
            if attempt.slipped:
                first = ranges.pop()[0] if ranges and ranges[-1][1] == attempt.number else attempt.number
                ranges.append((first, attempt.number + 1))
        self._witness.settle(before)

    def _align(self) -> None:
        was_ranging, was_checking = self._alignment.ranging, bool(self._alignment.suspects)
        for node, command in self._alignment.step(self.now, self.now > self._last_sent + self._plan.turnaround):
            self._commands[node].append(command)
        self._start_over(set(self._alignment.moved))
        if was_checking and not self._alignment.ranging:
            self._lookout.acquit()
            return
        for relay in sorted(self._alignment.out_of_line) if was_ranging and not self._alignment.ranging else []:
            self._on_notice(
                f"{relay_name(relay)} does not hear itself and the destination cannot time it, so it stays silent; "
                "check its gains"
            )
