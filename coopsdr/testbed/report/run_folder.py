"""Reads the folder of a run or a replay, in whatever state it was left, in bounded time and memory."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

from pydantic import ConfigDict, Field, ValidationError

from coopsdr._support.errors import InputError
from coopsdr.testbed.config.experiment import FORMAT_VERSION, Experiment
from coopsdr.testbed.results.counts import Counts, Stored
from coopsdr.testbed.results.folders import FRAMES, SUMMARY, read_folder_config
from coopsdr.testbed.results.status import read_status

_MOST_LOG_BYTES = 4 * 2**20
_LEAST_STRETCH_BYTES = 4096


class LoggedLink(Stored):
    relay: int | None
    cfo_hz: float
    delay_samples: float
    snr_db: float


class LoggedFrame(Stored):
    type: Literal["frame", "direct", "combined"]
    start_sample: int
    detector: str
    crc_ok: bool | None
    bit_errors: int | None = None
    attempt: int | None = None
    snr_db: float
    links: list[LoggedLink]

    @property
    def damaged(self) -> bool:
        return self.crc_ok is False or bool(self.bit_errors)


class Delivery(Stored):
    name: str
    bytes: int
    complete: bool
    resends: int


class RelayTotals(Stored):
    relay: int
    forwarded: int
    withheld: dict[str, int]
    cfo_hz: float | None
    delay_samples: float | None
    snr_db: float | None
    timing_advance_samples: float | None = None


class Slip(Stored):
    node: str
    sample: int


class Timing(Stored):
    relay_frames: int
    within_tenth_symbol: int
    rms_symbols: float


class Summary(Counts):
    # A replay's other fields say how to open its recording again.
    model_config = ConfigDict(extra="allow")

    format_version: int = Field(le=FORMAT_VERSION)
    air_seconds: float
    detector: str
    tracker: str | None = None
    status: str = "done"
    error: str | None = None
    simulated: bool | None = None
    warnings: list[str] = []
    advice: list[str] = []
    caveats: list[str] = []
    clipped: dict[str, float] = {}
    antenna_snr_db: list[float] = []
    direct: Counts | None = None
    combined: Counts | None = None
    file: Delivery | None = None
    relays: list[RelayTotals] = []
    relays_lost: list[str] = []
    slips: list[Slip] = []
    timing: Timing | None = None
    realtime_margin: dict[str, float] = {}
    detectors: dict[str, Counts] | None = None
    """Only a replay has these, and the fields below."""
    damaged_only: bool = False
    recording: str | None = None
    sample_rate: float | None = Field(None, gt=0)


@dataclass(frozen=True)
class RunFolder:
    path: Path
    experiment: Experiment
    summary: Summary | None
    """Of a run that was killed or is still at work, its last status, or None if it left none."""
    frames: list[LoggedFrame]
    """They start at samples of the experiment's rate, even if the recording had another."""
    whole: bool
    """Whether ``frames`` are all of the log, and not stretches from all over it."""

    @property
    def is_replay(self) -> bool:
        return self.summary is not None and self.summary.detectors is not None

    @property
    def label(self) -> str | None:
        return self.experiment.radio.label(self.simulated)

    @property
    def simulated(self) -> bool | None:
        return self.summary.simulated if self.summary else self.experiment.simulated

    @property
    def sample_rate(self) -> float:
        return self.experiment.radio.sample_rate * self.experiment.frame.upsampling

    @property
    def detectors(self) -> list[str]:
        if self.summary:
            return list(self.summary.detectors or [self.summary.detector])
        return list(dict.fromkeys(frame.detector for frame in self.frames if frame.type == "frame"))

    def named(self, what: str) -> str:
        """A label for the relays' frames. Someone else's recording may have no relays in it."""
        return what if self.is_replay and not (self.summary and self.summary.direct) else f"Relays, {what}"

    def relayed(self, detector: str | None = None) -> list[LoggedFrame]:
        """The relays' frames as one detector read them. By default the first."""
        names = [detector] if detector else self.detectors[:1]
        return [frame for frame in self.frames if frame.type == "frame" and frame.detector in names]

    def direct(self) -> list[LoggedFrame]:
        return [frame for frame in self.frames if frame.type == "direct"]

    def combined(self) -> list[LoggedFrame]:
        return [frame for frame in self.frames if frame.type == "combined"]


def read_run_folder(folder: Path) -> RunFolder:
    experiment, summary = read_folder_config(folder), read_summary(folder) or _so_far(folder)
    frames, size = [], 0
    with suppress(FileNotFoundError), (folder / FRAMES).open("rb") as log:
        size = log.seek(0, os.SEEK_END)
        log.seek(0)
        for line in log if size <= _MOST_LOG_BYTES else _stretches(log, size):
            # A crash can leave half a line.
            with suppress(ValidationError):
                frames.append(LoggedFrame.model_validate_json(line))
    rate = experiment.radio.sample_rate * experiment.frame.upsampling
    if summary and summary.sample_rate and (ratio := rate / summary.sample_rate) != 1:
        frames = [frame.model_copy(update={"start_sample": round(ratio * frame.start_sample)}) for frame in frames]
    return RunFolder(folder, experiment, summary, frames, size <= _MOST_LOG_BYTES)


def read_summary(folder: Path) -> Summary | None:
    path = folder / SUMMARY
    try:
        return Summary.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return None
    except ValidationError as error:
        problems = {".".join(map(str, problem["loc"])): problem for problem in error.errors()}
        if "format_version" in problems and problems["format_version"]["type"] == "less_than_equal":
            raise InputError(f"{path} was written by a newer coopsdr; upgrade to read it") from None
        key, problem = next(iter(problems.items()))
        reason = ": ".join(filter(None, [key, problem["msg"]]))
        raise InputError(f"{path} is damaged ({reason}); move it away to get a report from the frames alone") from None


def _so_far(folder: Path) -> Summary | None:
    """The counts of a run that was killed, or is still at work."""
    with suppress(ValidationError):
        if (status := read_status(folder)).get("status") == "running":
            return Summary.model_validate(status)
    return None


def _stretches(log: BinaryIO, size: int) -> Iterator[bytes]:
    """Short runs of whole lines, evenly spread from the log's start to its end."""
    length = max(_LEAST_STRETCH_BYTES, 4 * len(log.readline(_MOST_LOG_BYTES // 8)))
    count = _MOST_LOG_BYTES // length
    for index in range(count):
        begin = index * (size - length) // (count - 1)
        log.seek(begin)
        # Only the first and the last can be cut, and those do not parse.
        yield from log.read(length).splitlines()
