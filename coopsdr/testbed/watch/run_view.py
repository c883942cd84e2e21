"""The page of a run, or of a replay."""

from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

from coopsdr._support.errors import InputError
from coopsdr._support.units import format_hertz
from coopsdr.nodes.plan import Plan
from coopsdr.testbed.config.experiment import ENDLESS
from coopsdr.testbed.report.tape import Tape, open_run_recording
from coopsdr.testbed.results.folders import FRAMES, RECORDING, read_folder_config
from coopsdr.testbed.results.recordings import read_run_traffic
from coopsdr.testbed.watch import bench, scope, strip, trends
from coopsdr.testbed.watch.advice import advice_for
from coopsdr.testbed.watch.background import Background
from coopsdr.testbed.watch.frame_log import KINDS, STRETCH_FRAMES, Index, Tail, line_at
from coopsdr.testbed.watch.health import LEAST_FRAMES, Lately, cards_of, verdict_of
from coopsdr.testbed.watch.plots import COLOURS, Axes, Drawing
from coopsdr.testbed.watch.standing import Standing, read_standing
from coopsdr.testbed.watch.view import Update, View, duration

_RECENT_FRAMES = 200
# Statuses, which are about three seconds' worth.
_MEMORY = 12
# CPU time for each refresh, by whether a run may need the CPU.
_INDEXING_SECONDS = {True: 0.02, False: 0.06}
_ADVICE_SECONDS = 2


class RunView(View):
    template = "run.html"

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._experiment = experiment = read_folder_config(folder)
        self._now = read_standing(folder)
        self._past: deque[Standing] = deque(maxlen=_MEMORY)
        # A run that has only just made its folder has no log yet, and a replay has no recording of its own.
        self._is_run = not (folder / FRAMES).exists() or (folder / f"{RECORDING}.sigmf-meta").exists()
        self._is_run |= bool(self._now.relays)
        self._scored = self._is_run or self._now.frames_sent is not None
        self._period = Plan(experiment).period if self._is_run else None
        self._tail, self._index = Tail(folder / FRAMES, self._scored), Index(folder / FRAMES, self._scored)
        self._scope, self._bench = scope.Scope(experiment.radio.sample_rate), bench.Bench(folder, experiment)
        self._decoding = ThreadPoolExecutor(1)
        self._constellations = Background[dict[str, Drawing]](self._decoding, {})
        self._decoded: int | None = None
        self._advice = Background[list[str]](ThreadPoolExecutor(1), [], _ADVICE_SECONDS)
        self._slipped: strip.Ranges = []

    def axes(self) -> Mapping[str, Axes]:
        return scope.AXES | trends.AXES | bench.AXES

    def refresh(self) -> Update:
        # The status comes first, so that the log has the line of each attempt that it counts.
        now = self._read_standing()
        self._tail.catch_up()
        self._index.advance(_INDEXING_SECONDS[now.live])
        if tape := self._tape():
            self._scope.look(tape, now.live)
            self._decode_newest(tape)
        kinds = [kind for kind in KINDS if kind == "frame" or now.counts(kind) or self._tail.entries[kind]]
        recent = range(max(self._settled - _RECENT_FRAMES, 0), self._settled)
        cells = {kind: self._cells(kind, recent) for kind in kinds}
        lines = [entry.line for entry in self._tail.entries["frame"] if entry.number >= recent.start]
        lately = Lately(now, self._past[0] if now.live and len(self._past) > 1 else None, lines, self._scope.clipped)
        cards = cards_of(self._experiment, lately) if self._is_run else []
        best = "combined" if "combined" in kinds else "frame"
        arrived = trends.arrived(cells[best]) if now.live else self._arrived(best)
        advice = self._advise(recent, *trends.arrived(cells["frame"]))
        parts = {
            "heading": self._heading(),
            "verdict": self.part("verdict", finding=verdict_of(now, *arrived, cards)),
            "nodes": self.part("nodes", cards=cards, colours=COLOURS),
            "rates": self.part(
                "rates",
                rows=[self._rates(kind, cells[kind]) for kind in kinds],
                recent=len(recent),
                names=KINDS,
                colours=trends.KIND_COLOURS,
            ),
            "messages": self.part("messages", warnings=now.warnings, advice=advice, notices=now.notices),
            "strip": self.strip_from(),
            "relay-key": self.part("relay_key", colours=COLOURS[: self._experiment.relays]),
            "samples-remark": self.part("samples_remark", tape=tape, live=now.live, is_run=self._is_run),
        }
        drawings = self._scope.drawings() | self._constellations.result
        drawings |= trends.link_drawings(
            lines, self._experiment.relays, self._rate, now.air_seconds if now.live else None
        )
        drawings["per"] = trends.per_drawing(self._index, kinds, self._settled, self._slipped, now.live)
        return Update(parts, drawings)

    def strip_from(self, first: int | None = None) -> str:
        """Of the stretch from about this attempt on. By default of the newest."""
        entries = self._tail.entries["frame"]
        total = max(self._settled, entries[-1].number + 1 if entries else 0)
        newest = strip.newest_stretch(total)
        if first is None or (first := max(first - first % strip.ROW_FRAMES, 0)) >= newest:
            first, cells = newest, self._cells("frame", range(newest, total))
        elif self._index.complete or first + STRETCH_FRAMES <= self._index.reached:
            numbers = range(first, first + STRETCH_FRAMES)
            cells = strip.cells_of(self._index.stretch(first), numbers, self._slipped, self._period)
        else:
            cells = []
        return self.part(
            "strip",
            cells=cells,
            fates={fate: sum(cell.fate == fate for cell in cells) for fate in strip.FATES},
            bars=strip.bars_of(self._index, total) if total > STRETCH_FRAMES else [],
            first=first,
            newest=newest,
            size=STRETCH_FRAMES,
            live=self._now.live,
        )

    def inspect(self, cell: strip.Cell, detector: str | None) -> Future[Update]:
        """One frame in detail. It may have to wait for a detector to be compiled, and the page goes on meanwhile."""

        def work() -> Update:
            line = None if cell.offset is None else line_at(self.folder / FRAMES, cell.offset)
            found = self._bench.inspect(self._tape(), cell, line, detector)
            part = self.part("frame", it=found, rate=self._rate, colours=COLOURS)
            return Update({"frame-facts": part} | self._readings(found), found.drawings)

        return self._decoding.submit(work)

    def _readings(self, found: bench.Inspection) -> dict[str, str]:
        first, second = found.readings
        return {
            "reading-a": self.part("reading", letter="A", it=first, choices=[]),
            "reading-b": self.part("reading", letter="B", it=second, choices=self._bench.detectors),
        }

    @property
    def _rate(self) -> float:
        """Of the log's sample numbers."""
        return self._now.sample_rate or self._experiment.radio.sample_rate

    @property
    def _settled(self) -> int:
        """How many attempts have arrived or are known not to."""
        entries = self._tail.entries["frame"]
        logged = entries[-1].number + 1 if entries else 0
        sent = self._now.frames_sent or 0
        return sent if self._now.live else max(sent, logged)

    def _read_standing(self) -> Standing:
        if not self._now.ended or self._now.slipped_attempts is not None or not self._past:
            self._now = read_standing(self.folder)
            stored = None if self._now.slipped_attempts is not None else read_run_traffic(self.folder)
            self._slipped = self._now.slipped_attempts or (stored.slipped if stored else [])
        if self._past and (self._now.time or 0) > (self._past[-1].time or 0) + _MEMORY:
            self._past.clear()
        if not self._past or self._past[-1].time != self._now.time:
            self._past.append(self._now)
        return self._now

    def _tape(self) -> Tape | None:
        with suppress(InputError):
            return open_run_recording(self.folder)
        return None

    def _cells(self, kind: str, numbers: range) -> list[strip.Cell]:
        """Very long lines leave the tail short, and what came before it is then not known."""
        entries = self._tail.entries[kind]
        known = range(max(numbers.start, self._tail.known_from(kind)), numbers.stop)
        return strip.cells_of(entries, known, self._slipped, self._period)

    def _arrived(self, kind: str) -> tuple[int, int]:
        """The intact frames of the whole run, and all that count."""
        if (counts := self._now.counts(kind)) and counts.frames_sent is not None:
            return counts.intact, counts.scored
        return self._index.total(kind), self._index.reached

    def _rates(self, kind: str, recent: list[strip.Cell]) -> trends.Rates:
        counts, seconds, (intact, counted) = self._now.counts(kind), self._now.air_seconds, trends.arrived(recent)
        bits, starts = 8 * self._bench.waveform.packet.payload_bytes, [cell.sample or 0 for cell in recent]
        return trends.Rates(
            kind,
            1 - intact / counted if counted else None,
            intact * bits * self._rate / (max(starts) - min(starts) + self._period)
            if counted and self._period
            else None,
            counts,
            bits * (counts.frames_ok or 0) / seconds if counts and seconds and self._scored else None,
        )

    def _heading(self) -> str:
        now, experiment = self._now, self._experiment
        radio, planned = experiment.radio, now.frames_planned
        facts = [
            f"{experiment.frame.scheme}, {now.detector or self._bench.own_detector}",
            format_hertz(self._rate, "S/s") + f" at {format_hertz(radio.carrier)}" * self._is_run,
            f"{duration(now.air_seconds)} of air" * bool(now.air_seconds),
            f"{self._settled:,}{f' of {planned:,}' if planned and self._settled <= planned < ENDLESS else ''} frames",
        ]
        state = "live" if now.live else now.status if now.ended else "stopped"
        simulated = experiment.simulated if self._is_run else now.simulated
        return self.part("heading", state=state, simulated=simulated, facts=filter(None, facts))

    def _decode_newest(self, tape: Tape) -> None:
        if not self._constellations.ready:
            return
        length = self._bench.waveform.length
        starts = (max(entry.line.start_sample, 0) for entry in reversed(self._tail.entries["frame"]))
        newest = next((start for start in starts if start + length <= tape.count and tape.holds(start, length)), None)
        if newest is not None and newest != self._decoded:
            self._decoded = newest
            self._constellations.start(lambda: self._bench.constellations(tape, [newest]))

    def _advise(self, recent: range, intact: int, counted: int) -> list[str]:
        if self._now.ended or not self._is_run or counted < LEAST_FRAMES:
            return self._now.advice
        if self._advice.ready:
            lines = [entry.line for own in self._tail.entries.values() for entry in own if entry.number in recent]
            self._advice.start(
                partial(advice_for, self.folder, self._experiment, self._now, lines, 1 - intact / counted)
            )
        return self._advice.result
