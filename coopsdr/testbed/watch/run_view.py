"""The page of a run, or of a replay."""

from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

from coopsdr._support.errors import InputError
from coopsdr._support.text import count_of
from coopsdr._support.units import format_hertz
from coopsdr.nodes.plan import Plan
from coopsdr.testbed.config.experiment import ENDLESS
from coopsdr.testbed.report.tape import Tape, open_run_recording
from coopsdr.testbed.results.attempt_table import read_table
from coopsdr.testbed.results.attempts import FATES
from coopsdr.testbed.results.caveats import unequal_rays
from coopsdr.testbed.results.counts import without_repeats
from coopsdr.testbed.results.figures import MEANINGS
from coopsdr.testbed.results.folders import FRAMES, RECORDING, SUMMARY, read_folder_config
from coopsdr.testbed.results.frame_lines import RELAYED, Lane, Log
from coopsdr.testbed.results.measures import Costs
from coopsdr.testbed.results.status import REJOINING
from coopsdr.testbed.results.stored_attempts import slipped_attempts
from coopsdr.testbed.watch import bench, rates, scope, strip, trends
from coopsdr.testbed.watch.advice import advice_for
from coopsdr.testbed.watch.background import Background
from coopsdr.testbed.watch.frame_log import STRETCH_FRAMES, Index, Tail, line_at
from coopsdr.testbed.watch.health import LEAST_FRAMES, Lately, cards_of, verdict_of
from coopsdr.testbed.watch.plots import COLOURS, Axes, Drawing
from coopsdr.testbed.watch.standing import Standing, read_standing
from coopsdr.testbed.watch.view import Update, View, duration
from coopsdr.waveform.plain import PlainSettings

_RECENT_FRAMES = 200
# Statuses, which are about three seconds' worth.
_MEMORY = 12
# CPU time for each refresh, by whether a run may need the CPU.
_INDEXING_SECONDS = {True: 0.02, False: 0.06}
_ADVICE_SECONDS = 2
_DIRECT, _COMBINED = Lane("direct"), Lane("combined")


class RunView(View):
    template = "run.html"

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._experiment = experiment = read_folder_config(folder)
        self._links = experiment.frame.copies if isinstance(experiment.frame, PlainSettings) else experiment.relays
        self._now = now = read_standing(folder)
        self._past: deque[Standing] = deque(maxlen=_MEMORY)
        # A run that has only just made its folder has no log yet, and a replay has no recording of its own.
        self._is_run = not (folder / FRAMES).exists() or (folder / f"{RECORDING}.sigmf-meta").exists()
        self._is_run |= bool(now.relays)
        self._awaits_summary = not now.ended and not self._is_run
        self._log = Log(folder / FRAMES, self._is_run or now.frames_sent is not None, tuple(now.detectors or ())[1:])
        self._plan, self._costs = Plan(experiment) if self._is_run else None, Costs(experiment)
        self._period = self._plan.period if self._plan else None
        self._tail, self._index = Tail(self._log), Index(self._log)
        self._scope, self._bench = scope.Scope(experiment.radio.sample_rate), bench.Bench(folder, experiment)
        self._decoding = ThreadPoolExecutor(1)
        self._constellations = Background[dict[str, Drawing]](self._decoding, {})
        self._decoded: int | None = None
        self._advice = Background[list[str]](ThreadPoolExecutor(1), [], _ADVICE_SECONDS)
        self._slipped: strip.Ranges = []
        self._kept: list[int] | None = None
        """The attempts that were decoded, in the replay of a run that kept only some."""
        if now.damaged_only:
            self._kept = []
            with suppress(OSError):
                self._kept = sorted({row["attempt"] for row in read_table(folder)})

    @property
    def is_outdated(self) -> bool:
        """Only a replay's summary says what its lines are."""
        return super().is_outdated or (self._awaits_summary and (self.folder / SUMMARY).exists())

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
        colours, recent = rates.colours_of(self._lanes), range(max(self._settled - _RECENT_FRAMES, 0), self._settled)
        tallies = {lane: strip.tally_of(self._newest_cells(lane, recent)) for lane in colours}
        lines = [entry.line for entry in self._tail.entries[RELAYED] if entry.number >= recent.start]
        lately = Lately(now, self._past[0] if now.live and len(self._past) > 1 else None, lines, self._scope.clipped)
        cards = cards_of(self._experiment, lately) if self._is_run else []
        best = _COMBINED if _COMBINED in colours else RELAYED
        arrived = {lane: (tally.scored - tally.frame_errors, tally.scored) for lane, tally in tallies.items()}
        verdict = verdict_of(now, *(arrived[best] if now.live else self._arrived(best)), cards, self._route(best))
        rows = [
            rates.Row(
                lane,
                rates.name_of(lane, now),
                colour,
                rates.recent_cells(lane, tallies[lane], self._costs) if now.live else {},
                rates.whole_cells(now.counts(lane) if now.status != "unknown" else None, not now.damaged_only),
            )
            for lane, colour in colours.items()
        ]
        columns = [rates.columns_of(cells) for cells in ([row.recent for row in rows], [row.whole for row in rows])]
        advice = without_repeats(self._advise(recent, *arrived[RELAYED]), now.warnings)
        notices = now.notices if now.live else [text.partition(f" {REJOINING}")[0] for text in now.notices]
        parts = {
            "heading": self._heading(),
            "verdict": self.part("verdict", finding=verdict),
            "nodes": self.part("nodes", cards=cards, colours=COLOURS),
            "rates": self.part("rates", rows=rows, columns=columns, recent=len(recent), meanings=MEANINGS),
            "messages": self.part("messages", warnings=now.warnings, advice=advice, notices=notices),
            "caveats": self.part(
                "caveats", texts=unequal_rays(self._experiment) if now.simulated and now.direct else []
            ),
            "strip": self.strip_from(),
            "relay-key": self.part("relay_key", colours=COLOURS[: self._links]),
            "samples-remark": self.part(
                "samples_remark", colours=COLOURS, tape=tape, live=now.live, is_run=self._is_run
            ),
        }
        drawings = self._scope.drawings() | self._constellations.result
        drawings |= trends.link_drawings(lines, self._links, self._rate, now.air_seconds if now.live else None)
        if not now.damaged_only:
            drawings["per"] = trends.per_drawing(self._index, colours, self._settled, self._slipped, now.live)
        own = [name for name in self.axes() if not name.startswith("frame-")]
        return Update(parts, drawings, {name: now.live or not drawings.get(name, Drawing()).is_empty for name in own})

    def strip_from(self, first: int | None = None, detector: str | None = None) -> str:
        """Of the stretch from about this attempt on. By default of the newest, as the first detector read them."""
        now, lane = self._now, Lane("frame", detector if detector in self._log.further and detector else "")
        total = max(self._settled, self._logged) if now.live else self._settled
        newest = strip.newest_stretch(total)
        first = newest if first is None else min(max(first - first % strip.ROW_FRAMES, 0), newest)
        numbers = range(first, min(first + STRETCH_FRAMES, total))
        cells = self._cells(lane, numbers)
        combined = self._cells(_COMBINED, numbers) if _COMBINED in self._lanes and lane == RELAYED else []
        saved = {cell.number for cell in combined if cell.fate == "intact"}
        saved &= {cell.number for cell in cells if cell.fate != "intact"}
        kept = set(numbers if self._kept is None else self._kept)
        return self.part(
            "strip",
            cells=cells,
            kept=kept,
            saved=saved if combined else None,
            fates={fate: sum(cell.fate == fate and cell.number in kept for cell in cells) for fate in FATES},
            bars=strip.bars_of(self._index, lane, total, self._kept) if total > STRETCH_FRAMES else [],
            first=first,
            newest=newest,
            size=STRETCH_FRAMES,
            live=now.live,
            route=" through the relays" * (len({lane.kind for lane in self._lanes}) > 1),
            detectors=list(now.detectors or ()) if self._log.further else [],
            detector=lane.detector or now.detector,
        )

    def inspect(self, cell: strip.Cell, detector: str | None) -> Future[Update]:
        """One frame in detail. It may have to wait for a detector to be compiled, and the page goes on meanwhile."""
        same = {lane: own for lane in self._lanes for own in self._cells(lane, range(cell.number, cell.number + 1))}
        others = [(rates.name_of(lane, self._now), own) for lane, own in same.items()] * (len(same) > 1)
        saved = _COMBINED in same and same[_COMBINED].fate == "intact" != same.get(RELAYED, cell).fate
        offsets = {
            lane.detector or self._now.detector: own.offset for lane, own in same.items() if lane.kind == "frame"
        }

        def work() -> Update:
            line = line_at(self._log.path, cell.offset)
            logged = {} if self._is_run else {name: line_at(self._log.path, at) for name, at in offsets.items()}
            found = self._bench.inspect(self._tape(), cell, line, detector, logged)
            first, second = found.readings
            parts = {
                "frame-facts": self.part(
                    "frame", it=found, rate=self._rate, colours=COLOURS, others=others, saved=saved, is_run=self._is_run
                ),
                "reading-a": self.part("reading", letter="A", it=first, choices=[]),
                "reading-b": self.part("reading", letter="B", it=second, choices=list(logged) or self._bench.detectors),
            }
            return Update(parts, found.drawings, {name: not own.is_empty for name, own in found.drawings.items()})

        return self._decoding.submit(work)

    @property
    def _rate(self) -> float:
        """Of the log's sample numbers."""
        return self._now.sample_rate or self._experiment.radio.sample_rate

    @property
    def _lanes(self) -> list[Lane]:
        others = [lane for lane in (_DIRECT, _COMBINED) if self._now.counts(lane) or self._tail.entries[lane]]
        return [RELAYED, *(Lane("frame", name) for name in self._log.further), *others]

    @property
    def _logged(self) -> int:
        entries = self._tail.entries[RELAYED]
        return entries[-1].number + 1 if entries else 0

    @property
    def _settled(self) -> int:
        """How many attempts have arrived or are known not to. Of a run that did not end, those that it had counted."""
        if self._kept is not None:
            return max(self._kept, default=-1) + 1
        sent = self._now.frames_sent
        return sent if sent is not None and not self._now.ended else max(sent or 0, self._logged)

    def _route(self, lane: Lane) -> str:
        if lane == _COMBINED:
            return ", with both copies combined"
        return " through the relays" * (_DIRECT in self._lanes) + f" under {self._now.detector}" * bool(
            self._log.further
        )

    def _read_standing(self) -> Standing:
        if not self._now.ended or self._now.slipped_attempts is not None or not self._past:
            self._now = read_standing(self.folder)
            listed = self._now.slipped_attempts
            self._slipped = slipped_attempts(self.folder) if listed is None else listed
        if self._past and (self._now.time or 0) > (self._past[-1].time or 0) + _MEMORY:
            self._past.clear()
        if not self._past or self._past[-1].time != self._now.time:
            self._past.append(self._now)
        return self._now

    def _tape(self) -> Tape | None:
        with suppress(InputError):
            return open_run_recording(self.folder, self._experiment.antennas)
        return None

    def _newest_cells(self, lane: Lane, numbers: range) -> list[strip.Cell]:
        """Very long lines leave the tail short, and what came before it is then left out."""
        known = range(max(numbers.start, self._tail.known_from(lane)), numbers.stop)
        return strip.cells_of(self._tail.entries[lane], known, self._slipped, self._period)

    def _cells(self, lane: Lane, numbers: range) -> list[strip.Cell]:
        """All of them, once the log has been read that far. A missed frame may be placed by the source's own copy."""
        if self._tail.known_from(lane) > numbers.start and (
            self._index.complete or numbers.stop <= self._index.reached
        ):
            entries = self._index.stretch(lane, numbers)
            cells = strip.cells_of(entries, numbers, self._slipped, self._period)
        else:
            cells = self._newest_cells(lane, numbers)
        if lane == RELAYED and self._plan and cells and cells[0].sample is None:
            turnaround = self._plan.turnaround
            due = {own.number: own.sample + turnaround for own in self._cells(_DIRECT, numbers) if own.sample}
            cells = [cell._replace(sample=due.get(cell.number)) for cell in cells]
        return cells

    def _arrived(self, lane: Lane) -> tuple[int, int]:
        """The intact frames of the whole run, and all that count."""
        if (counts := self._now.counts(lane)) and counts.frames_sent is not None:
            return counts.intact, counts.scored
        return self._index.total(lane), self._index.reached

    def _heading(self) -> str:
        now, experiment, total = self._now, self._experiment, self._settled
        radio, planned = experiment.radio, now.frames_planned
        frames = (
            f"{total:,} of {planned:,} frames" if planned and total <= planned < ENDLESS else count_of(total, "frame")
        )
        detectors = count_of(len(self._log.further) + 1, "detector") if self._log.further else now.detector
        facts = [
            f"{experiment.frame.scheme}, {detectors or self._bench.own_detector}",
            format_hertz(self._rate, "S/s") + f" at {format_hertz(radio.carrier)}" * self._is_run,
            f"{experiment.antennas} antennas" * (experiment.antennas > 1),
            f"{duration(now.air_seconds)} of air" * bool(now.air_seconds),
            frames if self._kept is None else count_of(len(self._kept), "kept frame"),
        ]
        state = "replay" if not self._is_run else "live" if now.live else now.status if now.ended else "stopped"
        simulated = experiment.simulated if self._is_run else now.simulated
        return self.part("heading", state=state, label=radio.label(simulated), facts=filter(None, facts))

    def _decode_newest(self, tape: Tape) -> None:
        if not self._constellations.ready:
            return
        length = self._bench.waveform.length
        starts = (max(entry.line.start_sample, 0) for entry in reversed(self._tail.entries[RELAYED]))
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
