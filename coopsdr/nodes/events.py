"""What nodes tell the coordinator, and what it tells them to do. Both travel inside ``messages``."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from coopsdr._support.settings import MAX_RELAYS

Count = Annotated[int, Field(ge=0, lt=2**62)]
RelayNumber = Annotated[int, Field(ge=1, le=MAX_RELAYS)]
Position = Annotated[float, Field(gt=-(2.0**62), lt=2.0**62)]


class Wire(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, ser_json_bytes="hex", val_json_bytes="hex"
    )


class Sent(Wire):
    """The source or a relay has put a frame at ``position`` of its transmit stream."""

    kind: Literal["sent"] = "sent"
    sequence: Count | None
    """None from a relay that did not read it."""
    position: Position
    energy: Annotated[float, Field(ge=0)] = 0
    """In data symbols at the usual power."""


class BeaconsSent(Wire):
    kind: Literal["beacons-sent"] = "beacons-sent"


class Withheld(Wire):
    """A relay found a frame of the source's, and does not forward it."""

    kind: Literal["withheld"] = "withheld"
    reason: Literal["crc", "not-aligned", "late", "not-chosen", "rule"]


class Calibrated(Wire):
    """A relay has finished listening for its own marker."""

    kind: Literal["calibrated"] = "calibrated"
    heard_itself: bool | None
    """None if it did not try, because its radio's timestamps give the offset."""


class Slipped(Wire):
    kind: Literal["slipped"] = "slipped"
    moved: bool = True
    """Whether the node's streams may have moved. Timestamps hold them in place."""


class Clipped(Wire):
    """So many of the samples that a node listened to in this block were at its converter's limit."""

    kind: Literal["clipped"] = "clipped"
    samples: Count


class Ranged(Wire):
    """By this probe of ``sender`` (0 is the source), the answers to ``beacon`` are due at this sample."""

    kind: Literal["ranged"] = "ranged"
    sender: Annotated[int, Field(ge=0, le=MAX_RELAYS)]
    beacon: Count
    due: Position
    period: Position
    """From one beacon to the next, in the destination's samples."""
    snr_db: float = 0


class HeardLink(Wire):
    relay: RelayNumber
    cfo_hz: float
    delay_samples: float
    gain_db: float
    snr_db: float


class Heard(Wire):
    """The destination has found a frame: the relays', the source's own (``direct``), or both ``combined``."""

    kind: Literal["frame", "direct", "combined"]
    start_sample: int
    sample_count: Count
    sequence: Count | None
    crc_ok: bool | None
    payload: bytes
    bits: bytes
    """Every bit of the frame as it was on the air, for counting errors."""
    detector: str
    snr_db: float
    evm_db: float
    links: list[HeardLink]
    seconds: float
    antenna_snr_db: list[float] = []
    """Each antenna's own, if there are several. They add up to ``snr_db``."""
    header: bytes | None = None
    broke_at_sample: int | None = None


Event = Annotated[
    Sent | BeaconsSent | Withheld | Calibrated | Slipped | Clipped | Ranged | Heard, Field(discriminator="kind")
]


class Send(Wire):
    """For the source alone: payload reaches the other nodes only over the air."""

    kind: Literal["send"] = "send"
    sequence: Count
    payload: bytes


class SendBeacons(Wire):
    kind: Literal["send-beacons"] = "send-beacons"
    first: Count
    count: Annotated[int, Field(ge=1, le=1024)]


class Advance(Wire):
    """A relay is to send this many samples earlier than it has, and is then in line."""

    kind: Literal["advance"] = "advance"
    samples: Position


class StartOver(Wire):
    """A transmitter's stream has moved although its radio flagged nothing. It is to act as after lost samples."""

    kind: Literal["start-over"] = "start-over"


class Choose(Wire):
    """Under `select`, this relay forwards alone from a frame on. Naming the frame lets all relays change together."""

    kind: Literal["choose"] = "choose"
    relay: RelayNumber
    first_sequence: Count


Command = Annotated[Send | SendBeacons | Advance | StartOver | Choose, Field(discriminator="kind")]
