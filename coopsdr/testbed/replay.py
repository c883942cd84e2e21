"""Decodes a recording with the destination's own receivers, and scores it if the recording says what was sent."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import ValidationError

from coopsdr._errors import InputError
from coopsdr.captures.formats import open_recording
from coopsdr.captures.recording import Recording
from coopsdr.nodes.events import Heard
from coopsdr.nodes.listening import Kind, Listening
from coopsdr.nodes.plan import Plan
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.registry import detector_names
from coopsdr.receiver.warm_up import warm_up
from coopsdr.testbed.config import build_experiment, load_experiment, parse_assignments
from coopsdr.testbed.experiment import Experiment
from coopsdr.testbed.folders import RECORDING
from coopsdr.testbed.records import Record, frame_record, summary_record
from coopsdr.testbed.scoring import Attempt, Scorer
from coopsdr.testbed.traffic import StoredTraffic
from coopsdr.waveform.base import Waveform

# How many attempts either side of the expected one a frame is compared with.
_WINDOW = 64


def open_replay(path: Path, sample_format: str | None = None) -> Recording:
    """``path`` is a recording or a run folder."""
    return open_recording(path / f"{RECORDING}.sigmf-meta" if path.is_dir() else path, sample_format)


def experiment_for(recording: Recording, config: str | None, assignments: Sequence[str]) -> Experiment:
    """The config that was named, else the one inside the recording, else the default."""
    if config is None and "config" in recording.extras:
        return build_experiment(recording.extras["config"], parse_assignments(assignments))
    return load_experiment(config, assignments)


class _Score:
    """One detector's counts."""

    def __init__(self, waveform: Waveform, stored: StoredTraffic | None) -> None:
        usable = stored is not None and stored.payload_bytes == waveform.packet.payload_bytes
        self._stored = stored if usable else None
        self._scorer = Scorer(waveform.packet, stored.traffic()) if stored and usable else None
        self._length = waveform.length
        self._offered, self._last_attempt, self._last_start = 0, -1, 0
        self._found = self._ok = 0
        self._seconds = 0.0

    def heard(self, frame: Heard) -> int | None:
        self._found += 1
        self._ok += bool(frame.crc_ok)
        self._seconds += frame.seconds
        if self._scorer is None:
            return None
        self._offer(self._last_attempt + (frame.start_sample - self._last_start) // self._length + _WINDOW)
        if (match := self._scorer.heard(frame)) is None:
            return None
        self._last_attempt, self._last_start = max(self._last_attempt, match[0].time), frame.start_sample
        self._scorer.settle(self._last_attempt - _WINDOW)
        return match[1]

    def _offer(self, end: int) -> None:
        assert self._stored is not None and self._scorer is not None
        while self._offered < end and (sequence := self._stored.sequence(self._offered)) is not None:
            slipped = any(first <= self._offered < last for first, last in self._stored.slipped)
            self._scorer.sent(Attempt(sequence, self._offered, slipped))
            self._offered += 1

    def as_json(self, samples: int) -> Record:
        counts: Record = {"frames_sent": None, "frames_found": self._found, "frames_ok": self._ok, "slipped": 0}
        if self._stored and self._scorer:
            attempts = self._last_attempt + 1 if self._stored.attempts is None else self._stored.attempts
            # A recording cannot hold more frames than fit into it, whatever its metadata says.
            attempts = min(attempts, max(self._offered, self._last_attempt + samples // self._length + _WINDOW))
            self._offer(attempts)
            self._scorer.settle(attempts)
            counts = self._scorer.tally.as_json()
        return counts | {"seconds_per_frame": self._seconds / self._found if self._found else None}


def replay(
    recording: Recording, experiment: Experiment, detectors: Sequence[str], sample_rate: float
) -> Iterator[Record]:
    """A record per frame and detector, and then the summary. Its counts are those of the first detector."""
    plan = Plan(experiment)
    names = [experiment.receiver.detector or plan.relayed.default_detector]
    if "all" in detectors:
        names += detector_names(plan.relayed)
    elif detectors:
        names = list(detectors)
    names = list(dict.fromkeys(names))
    decoders: dict[Kind, Decoder] = {"frame": Decoder(plan.relayed, experiment.receiver, names, time.process_time)}
    try:
        stored = StoredTraffic.model_validate(recording.extras["traffic"]) if "traffic" in recording.extras else None
    except ValidationError as error:
        raise InputError(f"the recording's coopsdr:traffic is damaged: {error.errors()[0]['msg']}") from None
    scores = {name: _Score(plan.relayed, stored) for name in names}
    direct = None
    if recording.extras.get("with_source"):
        decoders["direct"], direct = plan.decoder(plan.direct), _Score(plan.direct, stored)
    if not plan.relayed.receive_only:
        warm_up(decoders["frame"])
    listening, samples = Listening(decoders, sample_rate), 0

    def records(frames: list[Heard]) -> Iterator[Record]:
        for frame in frames:
            yield frame_record(
                frame, (direct if direct and frame.kind == "direct" else scores[frame.detector]).heard(frame)
            )

    for block in recording.blocks():
        samples += len(block)
        yield from records(listening.push(block))
    yield from records(listening.flush())
    counts = {name: score.as_json(samples) for name, score in scores.items()}
    yield summary_record(
        **counts[names[0]],
        air_seconds=samples / sample_rate,
        scheme=experiment.frame.scheme,
        detector=names[0],
        detectors=counts,
        direct=direct.as_json(samples) if direct else None,
        simulated=recording.extras["config"]["radio"]["backend"] != "pluto" if direct else None,
    )
