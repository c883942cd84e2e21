"""Takes the nodes through a run: joining, starting, reporting, leaving and stopping."""

import logging
import time
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from coopsdr._support.arrays import COMPILING
from coopsdr._support.errors import InputError, RunError
from coopsdr.air.world import World
from coopsdr.nodes import messages
from coopsdr.nodes.messages import Configure, Detach, Message, Report, Start, Stop
from coopsdr.nodes.names import AIR, DESTINATION, node_names, relay_number
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.backends import loudness_warnings
from coopsdr.nodes.settings import NetworkSettings
from coopsdr.nodes.sockets import SILENCE_SECONDS, Address, Keys
from coopsdr.testbed.config import as_tree
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.config.plugins import loaded_plugins
from coopsdr.testbed.network.children import Children
from coopsdr.testbed.network.conductor import Conductor
from coopsdr.testbed.network.stalls import Stalls
from coopsdr.testbed.network.switchboard import Switchboard
from coopsdr.testbed.results.status import REJOINING

_log = logging.getLogger(__name__)

_CHECK_SECONDS = 0.2
_EXIT_SECONDS = 0.5
_JOIN_SECONDS = 30


@dataclass(frozen=True)
class Hosting:
    """Where the coordinator listens, and which nodes it does not start itself."""

    listen: Address = field(default_factory=lambda: Address("127.0.0.1", 0))
    keys: Keys | None = None
    remote: Collection[str] = ()


class Coordinator:
    def __init__(
        self,
        experiment: Experiment,
        conductor: Conductor,
        switchboard: Switchboard,
        children: Children,
        on_samples: Callable[[bytes], None],
        on_notice: Callable[[str], None],
    ) -> None:
        self._experiment, self._conductor = experiment, conductor
        self._switchboard, self._children = switchboard, children
        self._on_samples, self._on_notice = on_samples, on_notice
        self._nodes = node_names(experiment.relays)
        self._configured: set[str] = set()
        self._reports: dict[str, deque[tuple[Report, bytes]]] = {}
        """Of the nodes that are running."""
        self._turns: deque[str] = deque()
        self._gone: set[str] = set()
        self._started = self._stopping = self._said_compiling = False
        self._checked = time.monotonic()
        plan = Plan(experiment)
        self._stalls = Stalls((plan.period + plan.block) / experiment.radio.sample_rate, on_notice)
        self._rejoin_options = ""
        self.radios: dict[str, dict[str, Any]] = {}
        self.cpu_seconds: dict[str, float] = {}
        self.relays_lost: list[str] = []
        self._troubles: dict[str, str] = {}

    def launch(self, hosting: Hosting, logs: Path) -> None:
        address = self._switchboard.address
        local = Address("127.0.0.1", address.port) if address.host == "0.0.0.0" else address
        keys = ["--keys", str(hosting.keys.folder)] if hosting.keys else []
        self._rejoin_options = " ".join(["--coordinator", f"{local.host}:{local.port}", *keys])
        plugins = [word for path in loaded_plugins().sources for word in ("--plugin", str(path))]
        _log.info("listening on %s", address)
        for node in [*([AIR] if self._experiment.has_air else []), *reversed(self._nodes)]:
            if node not in hosting.remote:
                # The air listens on the address by which it reaches the coordinator.
                options = ["--coordinator", str(address if node == AIR else local), "--wait", str(_JOIN_SECONDS)]
                self._children.start(node, logs / f"{node}.log", [*options, *keys, *plugins])
        if hosting.remote:
            self._on_notice(f"waiting for {', '.join(hosting.remote)}: coopsdr node NAME {self._rejoin_options}")

    @property
    def started(self) -> bool:
        return self._started

    def is_lost(self, node: str) -> bool:
        return node in self._troubles

    def nodes_as_json(self) -> dict[str, dict[str, str | None]]:
        """Each node's state, and why it was lost if it was."""

        def state(node: str) -> str:
            if node in self._troubles:
                return "lost"
            if node in self._reports:
                return "aligning" if self._conductor.aligning else "running"
            return "stopped" if node in self._gone else "ready" if node in self.radios else "starting"

        return {node: {"state": state(node), "trouble": self._troubles.get(node)} for node in self._nodes}

    def radios_as_json(self) -> dict[str, dict[str, Any]]:
        """Each radio's identity and settings. Under `loopback` the destination has that of `air`."""
        radios, settings = dict(self.radios), self._experiment.radio
        air = {key: value for key, value in radios.pop(AIR, {}).items() if key not in ("port", "uris")}
        return radios | dict.fromkeys([AIR] * settings.is_bridged + [DESTINATION] * settings.loops_back, air)

    def step(self) -> None:
        """Handle what has come in. Raises RunError or InputError if the run cannot go on."""
        for node, message, samples in self._switchboard.receive(_CHECK_SECONDS):
            self._take(node, message, samples)
        self._answer_reports()
        self._stalls.awake()
        if time.monotonic() > self._checked + _CHECK_SECONDS:
            self._check_health()

    def stop(self) -> None:
        """Stop the destination while the air still flows, so that its last frames come out, and then the rest."""
        self._stopping = True
        for group in ([DESTINATION], self._nodes):
            for node in group:
                self._switchboard.send(node, Stop())
            deadline = time.monotonic() + SILENCE_SECONDS
            while any(node in self._reports for node in group) and (
                group != self._nodes or time.monotonic() < deadline
            ):
                self.step()
        self._switchboard.send(AIR, Stop())
        self._children.wait_for([AIR], deadline - time.monotonic())

    def _take(self, node: str, message: Message, samples: bytes) -> None:
        match message:
            case Report() if node in self._reports:
                self._reports[node].append((message, samples))
                self._stalls.reported(node)
            case messages.Aired() if node == AIR:
                self.cpu_seconds[AIR] = message.cpu_seconds
                self._stalls.reported(AIR)
                self._conductor.audit.aired(message)
                if self._conductor.lockstep and message.node in self._reports:
                    self._turns.append(message.node)
            case messages.AirSlipped() if node == AIR:
                self._conductor.air_slipped()
            case messages.Hello():
                if node in self._configured:
                    self._children.dismiss(node)
                    self._forget(node, "was replaced")
                self._gone.discard(node)
                self._configure()
            case messages.Compiling() if not self._said_compiling:
                self._said_compiling = True
                self._on_notice(COMPILING)
            case messages.Ready() if node in self._configured and node not in self._reports:
                self.radios[node] = message.description
                if message.description.get("flags_underflow") is False:
                    self._on_notice(
                        f"warning: the firmware of {node}, {message.description.get('firmware')}, does not flag lost "
                        "transmit samples, so they are noticed later; upgrade it to 0.34 or newer"
                    )
                for warning in loudness_warnings(node, message.description):
                    self._on_notice(f"warning: {warning}")
                self._configure()
                self._start(node)
            case messages.Failed():
                if message.bad_input and not self._started:
                    raise InputError(f"{node}: {message.reason}")
                self._lose(node, f"failed: {message.reason}")

    def _configure(self) -> None:
        """The air goes first, for its address. Relays follow the destination, which compiles all that they need."""
        tree = as_tree(self._experiment)
        for node in (AIR, *self._nodes):
            first = [AIR] if self._experiment.has_air and node != AIR else []
            first += [DESTINATION] if relay_number(node) else []
            if node in self._configured or node not in self._switchboard or not self.radios.keys() >= set(first):
                continue
            air = self.radios.get(AIR, {})
            settings = {key: tree[key] for key in (World if node == AIR else NetworkSettings).model_fields}
            if node in air.get("uris", {}):
                own = settings["radio"]["nodes"].get(node, {}) | {"uri": air["uris"][node]}
                settings["radio"] = settings["radio"] | {"nodes": settings["radio"]["nodes"] | {node: own}}
            self._configured.add(node)
            lockstep, order = self._conductor.lockstep, self._experiment.emulate.order(node, self._experiment.seed)
            self._switchboard.send(
                node, Configure(settings=settings, lockstep=lockstep, air_port=air.get("port"), emulate=order)
            )

    def _start(self, ready: str) -> None:
        if self._started and (relay := relay_number(ready)):
            self._conductor.relay_joined(relay)
            self._on_notice(f"{ready} has rejoined")
            starting = [ready]
        elif not self._started and self.radios.keys() >= set(self._nodes):
            serials = [(radio["serial"], node) for node, radio in self.radios.items() if radio.get("serial")]
            for serial, node in serials:
                if (other := dict(serials)[serial]) != node:
                    raise InputError(f"{node} and {other} are the same radio, serial {serial}; check radio.nodes")
            starting, self._started = self._nodes, True
        else:
            return
        for node in starting:
            self._reports[node] = deque()
            self._troubles.pop(node, None)
            self._switchboard.send(node, Start())

    def _answer_reports(self) -> None:
        """In lockstep, take the reports in the order in which the air made their blocks."""
        if self._conductor.lockstep and not self._stopping:
            while self._turns and self._reports[self._turns[0]] and not self._conductor.finished:
                self._answer(self._turns.popleft())
        else:
            self._turns.clear()
            for node in list(self._reports):
                while self._reports.get(node):
                    self._answer(node)

    def _answer(self, node: str) -> None:
        report, samples = self._reports[node].popleft()
        if node == DESTINATION:
            self._on_samples(samples)
        self.cpu_seconds[node] = report.cpu_seconds
        grant = self._conductor.answer(node, report)
        if report.last:
            del self._reports[node]
            self._gone.add(node)
            self._switchboard.send(AIR, Detach(node=node))
        self._switchboard.send(node, Stop() if report.last else grant)

    def _check_health(self) -> None:
        troubles = dict.fromkeys(self._switchboard.unreachable(), "has stopped answering") | self._children.ended()
        if troubles:
            # A node's exit status and last words, which may still be on their way, say more than its silence.
            self._children.wait_for(troubles, _EXIT_SECONDS)
            for node, message, samples in self._switchboard.receive(_CHECK_SECONDS):
                self._take(node, message, samples)
            self._answer_reports()
            troubles |= self._children.ended()
        troubles = troubles or self._stalls.check(self._awaited())
        for node, trouble in sorted(troubles.items(), key=lambda item: item[0] != AIR):
            self._lose(node, trouble)
        self._checked = time.monotonic()

    def _awaited(self) -> list[str]:
        """The nodes that owe a report. In lockstep all the others wait for the one whose turn it is."""
        if not self._started or not self._conductor.lockstep:
            return list(self._reports)
        if self._stopping:
            return [DESTINATION] * (DESTINATION in self._reports)
        return [self._turns[0] if self._turns else AIR]

    def _lose(self, node: str, trouble: str) -> None:
        self._stalls.awake()
        gave_up = trouble.startswith(("has stopped", "exited")) or "coordinator is gone" in trouble
        if node not in self._gone and gave_up and (seconds := self._stalls.own_pause):
            self._troubles |= dict.fromkeys(self._nodes, "gave the coordinator up")
            raise RunError(
                f"the coordinator was paused for {seconds:.0f} s, by Ctrl-Z, a debugger or an overloaded host, and "
                f"nodes give it up after {SILENCE_SECONDS} s"
            )
        if node not in self._gone:
            self._children.dismiss(node)
            self._switchboard.hang_up(node, f"it {trouble}")
            self._forget(node, trouble)

    def _forget(self, node: str, trouble: str) -> None:
        relay, was_running = relay_number(node), self._reports.pop(node, None) is not None
        self._gone.add(node)
        self._configured.discard(node)
        self._switchboard.send(AIR, Detach(node=node))
        if self._stopping and node not in (AIR, DESTINATION):
            return
        self._troubles[node] = trouble
        if not (relay and self._started and any(map(relay_number, self._reports))):
            raise RunError(f"{node} {trouble}" + (", and no relay is left" if relay and self._started else ""))
        if was_running:
            self._turns = deque(turn for turn in self._turns if turn != node)
            self._conductor.relay_left(relay)
            self.relays_lost.append(node)
        self._on_notice(
            f"{node} {trouble}; going on without it. {REJOINING}: coopsdr node {node} {self._rejoin_options}"
        )
