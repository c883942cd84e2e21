"""What the source sends: the pieces of a file, or payloads that follow from the seed."""

import base64
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, Field

from coopsdr._support.errors import InputError
from coopsdr.testbed.config.experiment import Experiment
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
