"""Feeds the account of a replay with what the recording says was sent, and counts the frames if it does not say."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import count

from pydantic import ValidationError

from coopsdr._support.errors import InputError
from coopsdr.nodes.events import Heard
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.replay.kept import kept_attempts
from coopsdr.testbed.replay.source import Source
from coopsdr.testbed.results.account import Account
from coopsdr.testbed.results.antennas import AntennaLevels
from coopsdr.testbed.results.attempt_table import read_table
from coopsdr.testbed.results.attempts import Attempt
from coopsdr.testbed.results.folders import RECORDING
from coopsdr.testbed.results.measures import Costs
from coopsdr.testbed.results.records import Record, frame_record
from coopsdr.testbed.results.stored_attempts import slipped_attempts
from coopsdr.testbed.results.traffic import StoredTraffic, Traffic
from coopsdr.waveform.base import Waveform

# How many attempts beyond the expected one a frame is compared with, and the most after a long silence.
_WINDOW = 64
_FURTHEST = 2048
# The source's frames are reported up to a block of the recording and a few turnarounds apart from the relays'.
_STAGGER_SAMPLES = 2**21


def _what_was_sent(source: Source) -> tuple[StoredTraffic, Traffic] | None:
    if "traffic" not in source.recording.extras:
        return None
    try:
        stored = StoredTraffic.model_validate(source.recording.extras["traffic"])
        return stored, stored.traffic()
    except ValueError as error:
        reason = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error
        raise InputError(f"{source.path}: coopsdr:traffic in its metadata is damaged ({reason}); remove it") from None


def _as_killed(stored: StoredTraffic, source: Source) -> tuple[StoredTraffic, int]:
    """A run that was killed did not complete its metadata, but its folder tells of the attempts that it had counted."""
    resent, counted = [], 0
    with suppress(OSError, InputError, KeyError):
        for row in read_table(source.path.parent):
            resent += [row["sequence"]] * (counted >= stored.frames)
            counted += 1
    return stored.model_copy(update={"resent": resent, "slipped": slipped_attempts(source.path.parent)}), counted


def _attempts_of(stored: StoredTraffic, timed: bool) -> Iterator[Attempt]:
    schedule, time = stored.schedule if timed else None, -1
    for number in count():
        if (sequence := stored.sequence(number)) is None:
            return
        position, about = schedule.place(number) if schedule and schedule.stints else (None, number)
        time = max(about, time + 1)
        slipped = any(first <= number < end for first, end in stored.slipped)
        yield Attempt(sequence, time, slipped, number, position, None if position is None else about)


class Score:
    """Holds a bounded number of attempts, so its time and memory per frame do not grow with the recording."""

    def __init__(
        self, source: Source, experiment: Experiment, waveforms: Mapping[str, Waveform], detectors: Sequence[str]
    ) -> None:
        """``waveforms`` are by the type of frame."""
        self._experiment, step = experiment, source.tuning(experiment).step
        self._length = waveforms["frame"].length * step
        self._found: dict[tuple[str, str], Counter[bool | None]] = defaultdict(Counter)
        """By type and detector, how many frames had a good CRC, a bad one or none."""
        self._seconds: dict[tuple[str, str], float] = defaultdict(float)
        self.antennas, self._first_detector = AntennaLevels(), detectors[0]
        self.rows: list[Record] = []
        """Of the table of attempts. The caller empties it."""
        self.slipped: list[tuple[int, int]] = []
        self._account: Account | None = None
        sent = _what_was_sent(source)
        if sent is None or sent[1].payload_bytes != waveforms["frame"].packet.payload_bytes:
            return
        stored, self._least_attempts, self._partial = sent[0], 0, source.is_partial
        self._of_a_run = bool(source.recording.extras.get("with_source"))
        self._was_killed = stored.attempts is None and not source.is_partial
        if self._was_killed and source.path.stem == RECORDING:
            stored, self._least_attempts = _as_killed(stored, source)
        self.slipped = slipped_attempts(source.path.parent) if source.is_partial else stored.slipped
        self._stored, turnaround = stored, stored.schedule.turnaround if stored.schedule else 0
        self._account = Account(waveforms, detectors, sent[1], turnaround, self.rows.append)
        self._coming = iter(kept_attempts(source)) if source.is_partial else _attempts_of(stored, step == 1)
        self._next = next(self._coming, None)
        self._held: deque[Attempt] = deque()
        self._reach = 2 * turnaround + self._length
        # Whatever its metadata says, a recording cannot hold more frames than fit into it.
        self._most_attempts = int((source.recording.sample_count or 0) // self._length) + _WINDOW
        stagger = min((_STAGGER_SAMPLES + 3 * turnaround) // self._length, self._most_attempts)
        self._most_held = _FURTHEST + _WINDOW + stagger * ("direct" in waveforms)
        self._last_relayed = -1
        for scorer in self._account.scorers if source.is_partial else ():
            scorer.lag = 0

    def heard(self, frame: Heard) -> Record:
        """The line of a frame, whose times are in the recording's own samples."""
        key = frame.kind, frame.detector * (frame.kind == "frame")
        self._found[key][frame.crc_ok] += 1
        self._seconds[key] += frame.seconds
        if key == ("frame", self._first_detector):
            self.antennas.add(frame.antenna_snr_db)
        if self._account is None:
            return frame_record(frame, None)
        # Only a frame that left no doubt says how far the recording has come. Noise may resemble any attempt.
        number, start = self._account.scorer(*key).surest
        end = number + min(int((frame.start_sample - start) // self._length) + _WINDOW, _FURTHEST)
        if frame.crc_ok and (frame.sequence or 0) < min(self._most_attempts, self._stored.frames):
            end = max(end, (frame.sequence or 0) + 1)
        self._offer(end, frame.start_sample + self._reach)
        attempt, bit_errors = self._account.heard(frame) or (None, None)
        if attempt and frame.kind == "frame":
            self._last_relayed = max(self._last_relayed, attempt.number)
        return frame_record(frame, bit_errors, attempt.number if attempt else None)

    def finish(self) -> None:
        if self._account is None:
            return
        end = math.inf if self._partial else self._last_relayed + 1 + self._most_attempts
        if self._was_killed:
            end = min(max(self._last_relayed + 1, self._least_attempts), end)
        self._offer(end, -math.inf)
        self._account.settle(next((attempt.time for attempt in self._held if attempt.number >= end), math.inf))

    def _offer(self, end: float, until: float) -> None:
        """Open the attempts before the number ``end``, and those that are known to precede the sample ``until``."""
        assert self._account is not None
        while (attempt := self._next) and (
            attempt.number < end or (attempt.position is not None and attempt.time < until and self._fits(attempt))
        ):
            self._account.sent(attempt)
            self._held.append(attempt)
            self._next = next(self._coming, None)
            if len(self._held) > self._most_held:
                self._account.settle(self._held.popleft().time + 1)

    def _fits(self, attempt: Attempt) -> bool:
        return self._partial or attempt.number < self._last_relayed + self._most_attempts + _FURTHEST

    def found(self, kind: str, detector: str = "") -> int:
        return self._found[kind, detector].total()

    @property
    def all_failed(self) -> bool:
        """Whether every frame that was found failed its CRC."""
        return all(counts[False] == counts.total() for counts in self._found.values())

    def as_json(self, kind: str, detector: str = "") -> Record:
        found, seconds = self.found(kind, detector), self._seconds[kind, detector]
        ok = self._found[kind, detector][True]
        figures: Record = {"frames_sent": None, "frames_found": found, "frames_ok": ok, "slipped": 0}
        if self._account:
            tally, stored = self._account.scorer(kind, detector).tally, self._stored
            figures = tally.as_json()
            if self._of_a_run:
                period = stored.schedule.period if stored.schedule else None
                figures |= Costs(self._experiment).of_run(kind, tally, stored.energies, period)
        return figures | {"seconds_per_frame": seconds / found if seconds else None}
