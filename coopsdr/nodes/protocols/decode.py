"""Decode and forward, and the protocols that differ from it only in who sends, and how loudly."""

from collections import deque

from coopsdr._support.arrays import Bits, Samples
from coopsdr.nodes.events import Choose, Withheld
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.protocols.base import Forwarding, Protocol
from coopsdr.nodes.protocols.rules import ADDED_RULES, Hearing
from coopsdr.receiver.decoder import Frame


class Decode(Protocol):
    """Sends its part of the cooperative code for every frame that passes its CRC."""

    def power(self, frame: Frame) -> float | Withheld:
        return 1.0 if frame.contents.crc_ok else Withheld(reason="crc")

    def modulate(self, bits: Bits, power: float) -> Samples:
        return self.plan.relayed.modulate(bits, self.relay)

    def forward(self, frame: Frame) -> Forwarding | Withheld:
        if isinstance(power := self.power(frame), Withheld):
            return power
        contents, link, waveform = frame.contents, frame.links[0], self.plan.relayed
        if contents.crc_ok or not waveform.packet.checked:
            bits = waveform.packet.pack(contents.sequence or 0, contents.payload)
        else:
            # A new CRC would vouch for the errors.
            bits = frame.bits
        return Forwarding(
            self.modulate(bits, power),
            frame.start + link.delay,
            self.settings.delay_samples(self.relay),
            self.offset + (link.cfo if self.settings.carrier == "locked" else 0),
            1 / self.plan.local_samples(1, link.cfo),
            power,
            contents.sequence if contents.crc_ok else None,
        )


class Alone(Decode):
    """What a relay does while it is the chosen one."""

    def power(self, frame: Frame) -> float | Withheld:
        return self.plan.settings.relays if frame.contents.crc_ok else Withheld(reason="crc")

    def modulate(self, bits: Bits, power: float) -> Samples:
        return self.plan.relayed.modulate_alone(bits, self.relay)


class Select(Decode):
    """The chosen relay sends alone, at the power of all. All send a sounding frame, and one that comes again."""

    def __init__(self, plan: Plan, relay: int) -> None:
        super().__init__(plan, relay)
        self._choices: deque[Choose] = deque()
        self._chosen: int | None = None
        self._newest, self._alone = -1, Alone(plan, relay)

    def obey(self, choice: Choose) -> None:
        self._choices.append(choice)

    def modulate(self, bits: Bits, power: float) -> Samples:
        return (self._alone.modulate if power > 1 else super().modulate)(bits, power)

    def power(self, frame: Frame) -> float | Withheld:
        if not frame.contents.crc_ok or (sequence := frame.contents.sequence) is None:
            return Withheld(reason="crc")
        is_new, self._newest = sequence > self._newest, max(sequence, self._newest)
        while self._choices and self._choices[0].first_sequence <= sequence:
            self._chosen = self._choices.popleft().relay
        if self._chosen is None or not is_new or self.settings.is_sounding(sequence):
            return 1.0
        return self._alone.power(frame) if self._chosen == self.relay else Withheld(reason="not-chosen")


class ByRule(Decode):
    """Asks a user's function."""

    def power(self, frame: Frame) -> float | Withheld:
        crc_ok, relays = bool(frame.contents.crc_ok), self.plan.settings.relays
        heard = Hearing(frame.snr_db, crc_ok, frame.contents.sequence if crc_ok else None, self.relay, relays)
        return ADDED_RULES[self.settings.protocol](heard) or Withheld(reason="rule")
