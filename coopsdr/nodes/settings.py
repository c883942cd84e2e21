"""The part of a config that nodes are given. It holds nothing of the air, and no seed."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field

from coopsdr._support.errors import InputError
from coopsdr._support.settings import MAX_ANTENNAS, MAX_RELAYS, Name, Settings
from coopsdr.nodes.protocols.rules import ADDED_RULES, PROTOCOLS, most_rule_power
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.amplified import amplified_waveform
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.schemes import AnyFrameSettings
from coopsdr.waveform.slotted import source_waveform

_MOST_SPREAD_SYMBOLS = 12


class RelaySettings(Settings):
    protocol: Name = "decode"
    """`decode` forwards what passes its CRC. `amplify` sends on the samples that it heard. Under `select` only the
    relay with the best recent link forwards. Or the name of a plugin's rule."""
    sounding_frames: int = Field(10, ge=2, le=10**6)
    """Under `select`, all relays send one frame in this many, so that the destination can measure their links."""
    carrier: Literal["free", "locked"] = "free"
    """`free` leaves each relay on its own crystal. `locked` shifts it by its estimate of the source's CFO."""
    offsets: tuple[Annotated[float, Field(ge=-64, le=64)], ...] = Field((), max_length=MAX_RELAYS)
    """Deliberate CFOs, in symbol rates or for OFDM in subcarriers: one per relay, repeated if there are fewer."""
    delays_samples: tuple[Annotated[float, Field(ge=-1024, le=1024)], ...] = Field((), max_length=MAX_RELAYS)
    """Deliberate delays: one per relay, repeated if there are fewer."""
    turnaround_ms: float | None = Field(None, gt=0, le=60_000)
    """From the start of the source's frame to the start of the relays'. By default 131, or more if frames need it."""

    def check_known(self) -> None:
        if self.protocol not in (known := [*PROTOCOLS, *ADDED_RULES]):
            raise InputError(
                f"relay.protocol: {self.protocol!r} is unknown; choose from {', '.join(known)}, "
                "or load your own with --plugin"
            )

    def is_sounding(self, sequence: int) -> bool:
        return self.protocol == "select" and sequence % self.sounding_frames == 0

    def offset(self, relay: int) -> float:
        return _for_relay(self.offsets, relay)

    def delay_samples(self, relay: int) -> float:
        return _for_relay(self.delays_samples, relay)


def _for_relay(values: Sequence[float], relay: int) -> float:
    return values[(relay - 1) % len(values)] if values else 0.0


class NetworkSettings(Settings):
    relays: int = Field(2, ge=1, le=MAX_RELAYS)
    """How many relays there are."""
    antennas: int = Field(1, ge=1, le=MAX_ANTENNAS)
    """How many antennas the destination has. They share one oscillator."""
    radio: RadioSettings = RadioSettings()
    relay: RelaySettings = RelaySettings()
    frame: AnyFrameSettings = Field({}, validate_default=True)
    receiver: ReceiverSettings = ReceiverSettings()

    @property
    def amplifies(self) -> bool:
        return self.relay.protocol == "amplify"

    @property
    def relay_headroom_db(self) -> int:
        """For the frames that a protocol sends louder, relays raise their gain by this and drive their DACs lower."""
        most = {"decode": 1, "amplify": 1, "select": self.relays}.get(self.relay.protocol, most_rule_power(self.relays))
        return math.ceil(10 * math.log10(most))

    def check_own_frames(self) -> None:
        if self.amplifies:
            raise InputError(
                "relay.protocol: amplifying relays make no frames of their own; run or sweep this config, or set decode"
            )

    def relayed_waveform(self) -> Waveform:
        """What the destination hears from the relays."""
        own = self.frame.waveform(self.relays)
        if not self.amplifies or own.receive_only:
            return own
        return amplified_waveform(source_waveform(self.frame, own.packet.payload_bytes))

    def destination_receiver(self) -> ReceiverSettings:
        """Amplifying relays are the rays of one link, a symbol apart, and the receiver must reach from any to all."""
        if not self.amplifies:
            return self.receiver
        delays = [k + self.relay.delay_samples(k + 1) / self.frame.samples_per_symbol for k in range(self.relays)]
        spread = max(self.receiver.max_spread_symbols, math.ceil(max(delays) - min(delays)) + 1)
        return self.receiver.model_copy(update={"max_spread_symbols": min(spread, _MOST_SPREAD_SYMBOLS)})

    def decoding(self) -> Self:
        """The same with relays that decode, which is all that their hop alone can show."""
        return self.model_copy(update={"relay": self.relay.model_copy(update={"protocol": "decode"})})
