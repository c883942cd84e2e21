"""The part of a config that nodes are given. It holds nothing of the air, and no seed."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from coopsdr._support.settings import MAX_RELAYS, Settings
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.schemes import AnyFrameSettings


class RelaySettings(Settings):
    carrier: Literal["free", "locked"] = "free"
    """`free` leaves each relay on its own crystal. `locked` shifts it by its estimate of the source's CFO."""
    offsets: tuple[Annotated[float, Field(ge=-64, le=64)], ...] = Field((), max_length=MAX_RELAYS)
    """Deliberate CFOs, in symbol rates or for OFDM in subcarriers: one per relay, repeated if there are fewer."""
    delays_samples: tuple[Annotated[float, Field(ge=-1024, le=1024)], ...] = Field((), max_length=MAX_RELAYS)
    """Deliberate delays: one per relay, repeated if there are fewer."""
    turnaround_ms: float | None = Field(None, gt=0, le=60_000)
    """From the start of the source's frame to the start of the relays'. By default 131, or more if frames need it."""

    def offset(self, relay: int) -> float:
        return _for_relay(self.offsets, relay)

    def delay_samples(self, relay: int) -> float:
        return _for_relay(self.delays_samples, relay)


def _for_relay(values: Sequence[float], relay: int) -> float:
    return values[(relay - 1) % len(values)] if values else 0.0


class NetworkSettings(Settings):
    relays: int = Field(2, ge=1, le=MAX_RELAYS)
    """How many relays there are."""
    radio: RadioSettings = RadioSettings()
    relay: RelaySettings = RelaySettings()
    frame: AnyFrameSettings = Field({}, validate_default=True)
    receiver: ReceiverSettings = ReceiverSettings()
