"""What the source sends: the pieces of a file, or payloads that follow from the seed."""

import base64
from bisect import bisect_right
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field

from coopsdr._support.errors import InputError
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.attempts import Attempt
from coopsdr.waveform.keystream import random_bytes
from coopsdr.waveform.packet import Packet

MOST_FILE_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Traffic:
    """A frame's sequence number says which piece it holds, so a frame that is sent again keeps its number."""

    seed: int
    frames: int
    payload_bytes: int
    file: bytes | None = None

    @classmethod
    def planned(cls, experiment: Experiment, packet: Packet, path: Path | None) -> "Traffic":
        if path is None:
            return cls(experiment.seed, experiment.frames, packet.payload_bytes)
        try:
            with path.open("rb") as stream:
                file = stream.read(MOST_FILE_BYTES + 1)
        except OSError as error:
            raise InputError(f"--send: cannot read {path}: {error.strerror}") from None
        if len(file) > MOST_FILE_BYTES:
            raise InputError(f"--send: {path} is larger than {MOST_FILE_BYTES >> 20} MiB; split it")
        if packet.bit_count % 8:
            raise InputError("--send: frame.payload_bits must be a multiple of 8 to carry a file")
        frames = max(1, -(-len(file) // packet.payload_bytes))
        if packet.unpack(packet.pack(frames - 1, b"")).sequence not in (None, frames - 1):
            raise InputError(f"--send: {path} needs more sequence numbers than there are; raise frame.payload_bytes")
        return cls(experiment.seed, frames, packet.payload_bytes, file)

    def payload(self, sequence: int) -> bytes:
        if self.file is None:
            return random_bytes(f"payload/{self.seed}/{sequence}", self.payload_bytes)
        return self.file[sequence * self.payload_bytes : (sequence + 1) * self.payload_bytes]


class Schedule(BaseModel):
    """When a run's attempts went out, so that a replay tells them apart just as the run did. Times are in samples."""

    period: int = Field(ge=1)
    turnaround: int = Field(ge=0)
    stints: list[tuple[int, int, int]] = []
    """The number, the position and the time of each attempt that did not follow the one before by a period."""

    def add(self, attempt: Attempt) -> None:
        """And give it its ``listed_time``."""
        assert attempt.position is not None
        # A time is known only to within a few blocks, and the two clocks drift apart.
        position, time = self.place(attempt.number) if self.stints else (None, 0)
        if attempt.position != position or abs(attempt.time - time) > self.turnaround / 4:
            self.stints.append((attempt.number, attempt.position, attempt.time))
        attempt.listed_time = self.place(attempt.number)[1]

    def place(self, attempt: int) -> tuple[int, int]:
        """Its position, and about its time."""
        first, position, time = self.stints[max(bisect_right(self.stints, attempt, key=itemgetter(0)) - 1, 0)]
        return position + (attempt - first) * self.period, time + (attempt - first) * self.period


class StoredTraffic(BaseModel):
    """How a recording says what was sent: sequence numbers 0 to ``frames`` − 1, and then ``resent``."""

    seed: int
    frames: int = Field(ge=0)
    payload_bytes: int = Field(ge=1, le=65535)
    file_base64: str | None = None
    resent: list[int] = []
    attempts: int | None = Field(None, ge=0)
    """How many of those went out. None if the run did not live to say."""
    slipped: list[tuple[int, int]] = []
    """The attempts that a slip touched, as ranges that exclude their end."""
    schedule: Schedule | None = None
    energies: dict[str, Annotated[float, Field(ge=0, allow_inf_nan=False)]] | None = None
    """What each node of a simulated run sent, against N0 on the reference link."""

    @classmethod
    def of(cls, traffic: Traffic) -> "StoredTraffic":
        file = None if traffic.file is None else base64.b64encode(traffic.file).decode()
        return cls(seed=traffic.seed, frames=traffic.frames, payload_bytes=traffic.payload_bytes, file_base64=file)

    def traffic(self) -> Traffic:
        file = None if self.file_base64 is None else base64.b64decode(self.file_base64)
        return Traffic(self.seed, self.frames, self.payload_bytes, file)

    def sequence(self, attempt: int) -> int | None:
        """None if there was no such attempt."""
        if attempt >= min(self.frames + len(self.resent), self.attempts if self.attempts is not None else attempt + 1):
            return None
        return attempt if attempt < self.frames else self.resent[attempt - self.frames]
