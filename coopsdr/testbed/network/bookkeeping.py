"""Keeps the account of a run in its folder: the frame lines, the table of attempts and the recording."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from coopsdr.nodes.events import Heard
from coopsdr.nodes.plan import Plan
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.account import Account
from coopsdr.testbed.results.antennas import AntennaLevels
from coopsdr.testbed.results.attempt_table import AttemptTable
from coopsdr.testbed.results.attempts import Attempt
from coopsdr.testbed.results.folders import FrameLog
from coopsdr.testbed.results.measures import Costs
from coopsdr.testbed.results.recorder import start_recorder
from coopsdr.testbed.results.records import Record, frame_record
from coopsdr.testbed.results.traffic import Schedule, StoredTraffic, Traffic


class Books:
    def __init__(
        self, folder: Path, experiment: Experiment, plan: Plan, traffic: Traffic, on_line: Callable[[Record], None]
    ) -> None:
        self._stored, self._on_line = StoredTraffic.of(traffic), on_line
        self._costs, self._has_known_noise = Costs(experiment), experiment.has_known_noise
        self._schedule = Schedule(period=plan.period, turnaround=plan.turnaround)
        self.recording = start_recorder(folder, experiment, plan, self._stored)
        self._lines, self._table = FrameLog(folder), AttemptTable(folder)
        self.antennas = AntennaLevels()
        self._rows: list[Record] = []
        self.detector = experiment.receiver.detector or plan.relayed.default_detector
        waveforms = {"frame": plan.relayed, "direct": plan.direct}
        waveforms |= {"combined": plan.relayed} if experiment.receiver.combine else {}
        self.account = Account(waveforms, [self.detector], traffic, plan.turnaround, self._rows.append)

    def sent(self, attempt: Attempt) -> None:
        self._schedule.add(attempt)
        self.account.sent(attempt)

    def heard(self, frame: Heard) -> None:
        attempt, bit_errors = self.account.heard(frame) or (None, None)
        self._lines.append(record := frame_record(frame, bit_errors, attempt.number if attempt else None))
        if frame.kind == "frame":
            self.antennas.add(frame.antenna_snr_db)
            self.recording.frame(frame, bit_errors, attempt)
        self._on_line(record)

    def settle(self, before: int) -> None:
        """A full disk is left for the recording or ``close`` to report, so that the counts stay whole."""
        self.account.settle(before)
        with suppress(OSError):
            self._write_rows()

    def figures(self, symbols: Mapping[str, float]) -> dict[str, Record]:
        """By the type of frame. ``symbols`` are what each node has sent."""
        energies = self._energies(symbols)
        return {
            kind: tally.as_json() | self._costs.of_run(kind, tally, energies, self._schedule.period)
            for kind, tally in self.account.tallies.items()
        }

    def close(self, resent: list[int], slipped: list[tuple[int, int]], symbols: Mapping[str, float]) -> StoredTraffic:
        """Returns all that was sent, of which a recording that keeps only some frames lists only those."""
        self._lines.close()
        outcome = {"resent": resent, "attempts": self.account.tallies["frame"].frames_sent, "slipped": slipped}
        outcome |= {"schedule": self._schedule, "energies": self._energies(symbols)}
        self.recording.close(outcome)
        self._write_rows()
        self._table.close()
        return self._stored.model_copy(update=outcome)

    def _write_rows(self) -> None:
        while self._rows:
            self._table.append(self._rows[0])
            del self._rows[0]

    def _energies(self, symbols: Mapping[str, float]) -> dict[str, float] | None:
        return self._costs.energies(symbols) if self._has_known_noise else None
