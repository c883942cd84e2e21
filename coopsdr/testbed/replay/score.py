"""Counts one detector's frames, against what was sent if the recording says."""

from pydantic import ValidationError

from coopsdr._support.errors import InputError
from coopsdr.nodes.events import Heard
from coopsdr.testbed.replay.source import Source
from coopsdr.testbed.results.recorder import kept_traffic
from coopsdr.testbed.results.records import Record
from coopsdr.testbed.results.scoring import Attempt, Scorer
from coopsdr.testbed.results.traffic import StoredTraffic, Traffic
from coopsdr.waveform.base import Waveform

# How many attempts either side of the expected one a frame is compared with, and the most after a long silence.
_WINDOW = 64
_FURTHEST = 2048

Sent = tuple[StoredTraffic, Traffic]


def what_was_sent(source: Source) -> Sent | None:
    if "traffic" not in source.recording.extras:
        return None
    try:
        stored = StoredTraffic.model_validate(source.recording.extras["traffic"])
        if source.is_partial:  # A run that was killed did not live to list its kept frames in the metadata.
            stored = kept_traffic(stored, source.path.parent)
        traffic = stored.traffic()
    except ValueError as error:
        reason = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error
        raise InputError(f"{source.path}: coopsdr:traffic in its metadata is damaged ({reason}); remove it") from None
    return stored, traffic


class Score:
    """Holds a bounded number of attempts, so its time and memory per frame do not grow with the recording."""

    def __init__(self, waveform: Waveform, sent: Sent | None, expected_samples: int) -> None:
        """``expected_samples`` is about how long the recording is."""
        self._stored = self._scorer = None
        if sent and sent[1].payload_bytes == waveform.packet.payload_bytes:
            self._stored, self._scorer = sent[0], Scorer(waveform.packet, sent[1])
        self._length = waveform.length
        # Whatever its metadata says, a recording cannot hold more frames than fit into it.
        self._most_attempts = expected_samples // waveform.length + _WINDOW
        self._offered, self._last_attempt, self._last_start = 0, -1, 0
        self._seconds = 0.0
        self.found = self.failed = self._ok = 0
        self.attempt: int | None = None
        """The number of the attempt that the latest frame was."""

    def heard(self, frame: Heard) -> int | None:
        """The frame's bit errors, or None if it is not known what was sent."""
        self.found, self.attempt = self.found + 1, None
        self.failed += frame.crc_ok is False
        self._ok += frame.crc_ok is True
        self._seconds += frame.seconds
        if self._scorer is None or self._stored is None:
            return None
        if frame.crc_ok and self._offered <= (frame.sequence or 0) < min(self._most_attempts, self._stored.frames):
            self._skip_to(frame.sequence or 0)
        passed = (frame.start_sample - self._last_start) // self._length
        self._offer(self._last_attempt + min(passed + _WINDOW, _FURTHEST))
        if (match := self._scorer.heard(frame)) is None:
            return None
        self._last_attempt, self._last_start = max(self._last_attempt, match[0].time), frame.start_sample
        self._scorer.settle(self._last_attempt - _WINDOW)
        self.attempt = match[0].time
        return match[1]

    def _offer(self, end: int) -> None:
        assert self._stored is not None and self._scorer is not None
        while self._offered < end and (sequence := self._stored.sequence(self._offered)) is not None:
            slipped = any(first <= self._offered < last for first, last in self._stored.slipped)
            self._scorer.sent(Attempt(sequence, self._offered, slipped))
            self._offered += 1

    def _skip_to(self, attempt: int) -> None:
        """Count the attempts before this one, a few at a time, and offer it."""
        assert self._scorer is not None
        for end in (*range(self._offered, attempt, _WINDOW), attempt):
            self._offer(end + 1)
            self._scorer.settle(end)

    def as_json(self) -> Record:
        counts: Record = {"frames_sent": None, "frames_found": self.found, "frames_ok": self._ok, "slipped": 0}
        if self._stored and self._scorer:
            # A run that was killed did not live to say how many frames it sent.
            attempts = self._last_attempt + 1 if self._stored.attempts is None else self._stored.attempts
            self._skip_to(min(attempts, self._last_attempt + self._most_attempts))
            counts = self._scorer.tally.as_json()
        return counts | {"seconds_per_frame": self._seconds / self.found if self._seconds else None}
