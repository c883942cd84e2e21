"""One run of the network, from a config to a finished run folder."""

import logging
import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Protocol

from coopsdr._support.errors import InputError, RunError
from coopsdr.nodes.names import AIR, node_names
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.backends import calibration_notice, check_distinct, check_radios
from coopsdr.nodes.radios.band import band_warnings
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.diagnosis import advise
from coopsdr.testbed.network.bookkeeping import Books
from coopsdr.testbed.network.children import Children
from coopsdr.testbed.network.conductor import Conductor
from coopsdr.testbed.network.coordinator import Coordinator, Hosting
from coopsdr.testbed.network.signals import on_stop_signals
from coopsdr.testbed.network.switchboard import Switchboard
from coopsdr.testbed.results.caveats import run_caveats
from coopsdr.testbed.results.folders import claim_folder, write_summary
from coopsdr.testbed.results.records import Record, summary_record
from coopsdr.testbed.results.status import REJOINING, StatusFile
from coopsdr.testbed.results.tally import Tally
from coopsdr.testbed.results.traffic import Traffic

_log = logging.getLogger(__name__)

_PROGRESS_SECONDS = 0.2
_MOST_NOTICES = 20


class Watcher(Protocol):
    """Whoever follows a run as it goes."""

    def notice(self, text: str) -> None: ...

    def frame(self, record: Record) -> None: ...

    def progress(self, done: int, total: int, relays: list[Record], tallies: Mapping[str, Tally]) -> None: ...


def run_network(
    experiment: Experiment,
    watcher: Watcher,
    out: Path | None,
    send: Path | None = None,
    hosting: Hosting | None = None,
    children: Children | None = None,
    on_folder: Callable[[Path], None] | None = None,
) -> tuple[Path, Record]:
    """The run folder and the summary, whose `status` is `done`, `failed`, `refused` or `interrupted`.

    Raises InputError or RunError only before there is a folder. Must be called from the main thread.
    """
    hosting, plan, nodes = hosting or Hosting(), Plan(experiment), node_names(experiment.relays)
    plan.relayed.check_transmits()
    if send and not plan.relayed.packet.checked:
        raise InputError(f"--send: {experiment.frame.scheme} frames have no CRC to show a loss; choose another scheme")
    if unknown := [node for node in hosting.remote if node not in nodes]:
        raise InputError(f"--remote: this run has no {unknown[0]}; it has {', '.join(nodes)}")
    traffic = Traffic.planned(experiment, plan.relayed.packet, send)
    warnings = [*check_radios(experiment.driven_radio, nodes, experiment.antennas), *experiment.warnings()]
    if not any(map(experiment.radio.is_real, experiment.radio_nodes)):  # Virtual radios need no licence.
        warnings = [warning for warning in warnings if warning not in band_warnings(experiment.driven_radio)]
    check_distinct(experiment.radio, [node for node in nodes if node not in hosting.remote])
    _ = plan.period
    with (
        closing(children or Children()) as children,
        closing(Switchboard(hosting.listen, hosting.keys, [*nodes, *[AIR] * experiment.has_air])) as switchboard,
    ):
        folder = claim_folder(out, experiment)
        if on_folder:
            on_folder(folder)
        for warning in warnings:
            watcher.notice(f"warning: {warning}")
        if experiment.radio_nodes:
            watcher.notice(calibration_notice(experiment.radio))
        run = _Run(experiment, plan, traffic, watcher, folder, switchboard, children, warnings)
        return folder, run.execute(hosting, send)


class _Run:
    def __init__(
        self,
        experiment: Experiment,
        plan: Plan,
        traffic: Traffic,
        watcher: Watcher,
        folder: Path,
        board: Switchboard,
        children: Children,
        warnings: list[str],
    ) -> None:
        self._experiment, self._plan, self._traffic = experiment, plan, traffic
        self._watcher, self._folder = watcher, folder
        self._warnings, self._caveats = warnings, run_caveats(experiment)
        self._notices: deque[str] = deque(maxlen=_MOST_NOTICES)
        self._status_file = StatusFile(folder)
        self._books = Books(folder, experiment, plan, traffic, watcher.frame)
        self._children = children
        self._conductor = Conductor(experiment, plan, traffic, self._books, self._notice)
        self._coordinator = Coordinator(
            experiment, self._conductor, board, self._children, self._books.recording.write, self._notice
        )
        self._interrupts = 0
        self._wall_seconds = 0.0
        self._advice: list[str] = []

    def execute(self, hosting: Hosting, send: Path | None) -> Record:
        status, error, file = "done", None, None
        with _logging_to(self._folder / "coordinator.log"), on_stop_signals(self._count_interrupt):
            try:
                with closing(self._children):
                    self._coordinator.launch(hosting, self._folder)
                    self._work()
            except (InputError, RunError, OSError) as trouble:
                status, error = "refused" if isinstance(trouble, InputError) else "failed", self._explain(trouble)
            if self._interrupts:
                status = "interrupted"
            self._conductor.abandon()
            try:
                file = self._conductor.transfer.deliver(self._folder / "received" / send.name) if send else None
                if file and not file["complete"] and status == "done":
                    status, error = "failed", _what_is_missing(file, self._experiment.max_resends)
                conductor = self._conductor
                traffic = self._books.close(conductor.transfer.resent, conductor.slipped_attempts, conductor.energies)
                write_summary(self._folder, summary := self._summary(status, error, file))
                if self._interrupts < 2 and (advice := advise(self._folder, summary, traffic)):
                    self._advice = advice
                    write_summary(self._folder, self._summary(status, error, file))
            except OSError as trouble:
                status, error = "failed", error or self._explain(trouble)
        self._status_file.write(self._status(status, error) | {"file": file})
        return self._summary(status, error, file)

    def _work(self) -> None:
        coordinator, conductor = self._coordinator, self._conductor
        while not coordinator.started:
            if self._interrupts:
                return
            coordinator.step()
            self._status_file.offer(lambda: self._status("starting"))
        self._notices.clear()  # They were of waiting and compiling, which is over.
        began = shown = time.monotonic()
        while not conductor.finished and self._interrupts < 2:
            conductor.feeding = not self._interrupts
            coordinator.step()
            self._wall_seconds = time.monotonic() - began
            self._status_file.offer(lambda: self._status("running"))
            if time.monotonic() > shown + _PROGRESS_SECONDS:
                shown = time.monotonic()
                sending_file, tallies = self._traffic.file is not None, self._books.account.tallies
                done = conductor.transfer.pieces_received if sending_file else tallies["frame"].frames_sent
                self._watcher.progress(done, self._traffic.frames, conductor.relays_as_json(), tallies)
        if self._interrupts < 2:
            coordinator.stop()

    def _notice(self, text: str) -> None:
        _log.info("%s", text)
        self._notices.append(text)
        self._watcher.notice(text)

    def _explain(self, trouble: Exception) -> str:
        if isinstance(trouble, BrokenPipeError):
            return "whatever read this command's output has closed it"
        if isinstance(trouble, OSError):
            reason = os.strerror(trouble.errno or 0)
            return f"cannot write to {self._folder}: {reason}. What is there is kept; make room or use another --out"
        return str(trouble)

    def _status(self, status: str, error: str | None = None) -> Record:
        """The summary so far, and what only the live view needs."""
        return self._summary(status, error, None) | {
            "frames_planned": self._traffic.frames,
            "slipped_attempts": self._conductor.slipped_attempts,
            "nodes": self._coordinator.nodes_as_json(),
            "notices": [text for text in self._notices if self._still_holds(text, status)],
        }

    def _still_holds(self, notice: str, status: str) -> bool:
        """One about a node that is away ends when the node is back, or when there is no run left to join."""
        if REJOINING not in notice:
            return True
        return status == "running" and self._coordinator.is_lost(notice.partition(" ")[0])

    def _summary(self, status: str, error: str | None, file: Record | None) -> Record:
        experiment, conductor, coordinator = self._experiment, self._conductor, self._coordinator
        rate = experiment.radio.sample_rate
        air_seconds = conductor.now / rate
        routes = self._books.figures(conductor.energies)
        return summary_record(
            **routes.pop("frame"),
            air_seconds=air_seconds,
            status=status,
            error=error,
            warnings=self._warnings,
            advice=self._advice,
            caveats=self._caveats,
            simulated=experiment.simulated,
            origin=experiment.radio.origin,
            scheme=experiment.frame.scheme,
            detector=self._books.detector,
            tracker=self._plan.decoder(self._plan.relayed).front_end.tracker,
            protocol=experiment.relay.protocol,
            **routes,
            energy_symbols={node: round(energy, 1) for node, energy in sorted(conductor.energies.items())},
            file=file,
            relays=conductor.relays_as_json(),
            **self._books.antennas.as_json(),
            relays_lost=coordinator.relays_lost,
            slips=conductor.slips.records,
            clipped={node: count / max(conductor.now, count) for node, count in sorted(conductor.clipped.items())},
            turnaround_ms=1e3 * self._plan.turnaround / rate,
            timing=conductor.audit.as_json(),
            wall_seconds=round(self._wall_seconds, 3),
            realtime_margin={
                node: round(air_seconds / cpu, 2) for node, cpu in coordinator.cpu_seconds.items() if cpu > 0
            },
            radios=coordinator.radios_as_json(),
        )

    def _count_interrupt(self, number: int, frame: object) -> None:
        """After one signal the frames in flight still arrive. After a second the run ends at once."""
        self._interrupts += 1


def _what_is_missing(file: Record, max_resends: int) -> str:
    ranges = [f"{begin}–{end - 1}" for begin, end in file["missing"]]
    listed = ", ".join(ranges[:8]) + (f" and {len(ranges) - 8} more ranges" if len(ranges) > 8 else "")
    count = sum(end - begin for begin, end in file["missing"])
    return (
        f"{file['name']} is not whole after {max_resends} resends: {count} of {file['bytes']} bytes are missing "
        f"({listed}). Improve the links, or raise max_resends"
    )


@contextmanager
def _logging_to(path: Path) -> Iterator[None]:
    logger, handler = logging.getLogger("coopsdr"), logging.FileHandler(path)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    # A full disk is reported once, where it stops the run.
    logging.raiseExceptions = False
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        with suppress(OSError):
            handler.close()
