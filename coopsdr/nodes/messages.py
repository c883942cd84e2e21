"""The control protocol. A message is three ZeroMQ frames: the version, JSON, and samples or nothing.

A node says Hello, is told its settings, opens its radio and says Ready. After Start it sends one Report per block
that it reads, and the coordinator answers each with a Grant. After Stop it sends a last Report, and a second Stop
confirms that.
"""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, ValidationError

from coopsdr.nodes.emulation import Order
from coopsdr.nodes.events import Command, Count, Event, Wire

VERSION = b"coopsdr/1"

LOCKSTEP_LAG = 3
"""In lockstep the Grant for block n takes effect at block n + this, on any machine under any load."""


class Hello(Wire):
    kind: Literal["hello"] = "hello"
    node: Annotated[str, Field(max_length=32)]


class Refused(Wire):
    kind: Literal["refused"] = "refused"
    reason: str


class Configure(Wire):
    kind: Literal["configure"] = "configure"
    settings: dict[str, Any]
    lockstep: bool
    air_port: int | None = None
    """Where the air takes samples, on the coordinator's host."""
    emulate: Order | None = None
    """The channel that this node is to put on its own frames."""


class Compiling(Wire):
    kind: Literal["compiling"] = "compiling"


class Ready(Wire):
    kind: Literal["ready"] = "ready"
    description: dict[str, Any]
    """Of a node's radio. The air gives its `port`, the `uris` of its virtual radios, and any radio of its own."""


class Start(Wire):
    kind: Literal["start"] = "start"


class Report(Wire):
    """The destination's reports come with the block's samples, as `ci16_le`, with the antennas interleaved."""

    kind: Literal["report"] = "report"
    events: list[Event]
    cpu_seconds: float
    last: bool = False


class Grant(Wire):
    kind: Literal["grant"] = "grant"
    commands: list[Command]
    ranging: bool
    """Whether probes are on the air."""


class Aired(Wire):
    """The air has given ``node`` a block. This and the truth in it go to the coordinator, never to a node."""

    kind: Literal["aired"] = "aired"
    node: str
    tx_position: Count
    tx_seconds: float
    """When the sample at ``tx_position`` of the node's transmit stream goes out."""
    sample_rate: float
    cpu_seconds: float


class AirSlipped(Wire):
    """The radio of the transmitter `air` has lost samples."""

    kind: Literal["air-slipped"] = "air-slipped"


class Detach(Wire):
    """The air is to go on without ``node``."""

    kind: Literal["detach"] = "detach"
    node: str


class Ping(Wire):
    """Needs no answer: sending it fails if the peer's heartbeats have stopped."""

    kind: Literal["ping"] = "ping"


class Stop(Wire):
    kind: Literal["stop"] = "stop"


class Failed(Wire):
    kind: Literal["failed"] = "failed"
    reason: str
    bad_input: bool


Message = (
    Hello
    | Refused
    | Configure
    | Compiling
    | Ready
    | Start
    | Report
    | Grant
    | Aired
    | AirSlipped
    | Detach
    | Ping
    | Stop
    | Failed
)
_MESSAGE: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="kind")])


class MessageError(ValueError):
    pass


def encode(message: Message, samples: bytes = b"") -> list[bytes]:
    return [VERSION, message.model_dump_json().encode(), samples]


def decode(parts: Sequence[bytes]) -> tuple[Message, bytes]:
    if not parts or parts[0] != VERSION:
        raise MessageError(f"its protocol is not {VERSION.decode()}; install the same coopsdr on every host")
    if len(parts) != 3:
        raise MessageError(f"a message has 3 parts, not {len(parts)}")
    try:
        return _MESSAGE.validate_json(parts[1]), parts[2]
    except ValidationError as error:
        raise MessageError(f"malformed message: {error.errors()[0]['msg'][:200]}") from None
