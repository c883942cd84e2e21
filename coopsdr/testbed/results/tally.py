"""The counts and error rates of one route. Runs, replays, sweeps and the live view all get them here."""

from dataclasses import asdict, dataclass, field
from typing import Any

from coopsdr.testbed.results.intervals import Bursts, Rate, proportion_interval


def missed_bit_errors(frame_bits: int) -> int:
    """What a guess at a frame that was not found would get wrong."""
    return -(-frame_bits // 2)


@dataclass
class Tally:
    """Each frame sent is slipped, a frame error, or good. Bits count in found frames that did not slip."""

    frames_sent: int = 0
    frames_found: int = 0
    frames_ok: int = 0
    """Found with a good CRC, or without a CRC and with no bit error. This includes slipped frames."""
    slipped: int = 0
    frame_errors: int = 0
    frames_missed: int = 0
    """The frame errors for which nothing was found."""
    frames_stray: int = 0
    """Found, but neither like a frame that was sent nor when one was due, or a second find of one."""
    wrong_data: int = 0
    """A good CRC on data that was not sent."""
    bits: int = 0
    bit_errors: int = 0
    bursts: dict[int, int] = field(default_factory=dict)
    """How many frames had each number of bit errors above 0."""
    frame_bits: int = 0
    """Header and CRC included."""

    def count(self, bit_errors: int | None, slipped: bool = False) -> None:
        """One more attempt. It has no ``bit_errors`` if it was missed."""
        self.frames_sent += 1
        if slipped:
            self.slipped += 1
            return
        self.frame_errors += bit_errors != 0
        self.frames_missed += bit_errors is None
        self.bits += 0 if bit_errors is None else self.frame_bits
        if bit_errors:
            self.bit_errors += bit_errors
            self.bursts[bit_errors] = self.bursts.get(bit_errors, 0) + 1

    @property
    def scored(self) -> int:
        return self.frames_sent - self.slipped

    def per(self) -> Rate | None:
        if not self.scored:
            return None
        return Rate(self.frame_errors / self.scored, *proportion_interval(self.frame_errors, self.scored))

    def ber_found(self) -> Rate | None:
        """Over the frames that were found. It flatters a receiver that misses the hard ones."""
        return self._ber(self.scored - self.frames_missed, list(self.bursts.items()))

    def ber_all(self) -> Rate | None:
        """Over all frames, of which a missed one has half of its bits wrong. It charges the search to the detector."""
        missed = [(missed_bit_errors(self.frame_bits), self.frames_missed)] if self.frames_missed else []
        return self._ber(self.scored, [*self.bursts.items(), *missed])

    def _ber(self, frames: int, bursts: list[tuple[int, int]]) -> Rate | None:
        if not frames * self.frame_bits:
            return None
        hit, errors, squares = (sum(count * size**power for size, count in bursts) for power in range(3))
        largest = max((size for size, _ in bursts), default=0)
        return Bursts(self.frame_bits, frames, hit, errors, squares, largest).rate()

    def as_json(self) -> dict[str, Any]:
        """`ber` is the older name of `ber_found`."""
        fields, found = asdict(self), self.ber_found()
        for name, rate in {"per": self.per(), "ber": found, "ber_found": found, "ber_all": self.ber_all()}.items():
            fields |= {name: rate and rate.value, f"{name}_interval": rate and rate.interval}
        return fields
