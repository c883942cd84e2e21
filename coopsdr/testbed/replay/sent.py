"""Scores someone else's frames against payloads that the user gives, for `replay --sent`."""

import math
from collections import defaultdict
from collections.abc import Generator, Iterable

import numpy as np

from coopsdr._support.arrays import Bits
from coopsdr.testbed.replay.source import Notice
from coopsdr.testbed.results.records import Record
from coopsdr.testbed.results.tally import Tally

# With this share of its bits wrong, a frame is hardly the payload that it was scored against.
_UNLIKE = 0.25


class _Count:
    """One detector's frames. The payloads are taken to be sent in their order, once or over and over."""

    def __init__(self, payloads: list[Bits]) -> None:
        self._sizes = [len(payload) for payload in payloads]
        self._numbers = [int.from_bytes(np.packbits(payload).tobytes()) >> -len(payload) % 8 for payload in payloads]
        self.tally = Tally()
        self._first: tuple[int, int] | None = None
        self._last = 0, 0
        """Like ``_first``, a payload's index and its frame's start."""
        self.any_alike = False

    def heard(self, record: Record) -> int:
        data, count = bytes.fromhex(record["payload_hex"]), len(self._sizes)
        due = self._last[0] + 1 if self._first else 0
        heard, size = int.from_bytes(data), 8 * len(data)
        errors, index = math.inf, due % count
        # The one that is due wins a tie, and stands for a frame that is no nearer to another than chance allows.
        for other in (*range(index, count), *range(index)):
            own, wanted = self._sizes[other], self._numbers[other]
            wrong = (heard >> max(size - own, 0) ^ wanted >> max(own - size, 0)).bit_count() + max(own - size, 0)
            if errors == math.inf or (wrong / own < errors / self._sizes[index] and wrong < own / 2 - 2 * own**0.5):
                errors, index = wrong, other
            if wrong == 0 and size - own < 8:
                errors, index = 0, other
                break
        self._miss((index - due) % count if self._first else 0)
        self._last = index, record["start_sample"]
        self._first = self._first or self._last
        self.any_alike |= errors < _UNLIKE * self._sizes[index]
        self.tally.frame_bits = self._sizes[index]
        self.tally.count(int(errors))
        self.tally.frames_found += 1
        self.tally.frames_ok += bool(record["crc_ok"] or (record["crc_ok"] is None and errors == 0))
        return int(errors)

    def as_json(self, samples: float) -> Record:
        """Payloads before the first frame and behind the last were missed if the recording had time for them."""
        tally, count = self.tally, len(self._sizes)
        if self._first is None:
            self._miss(count)
        elif tally.frames_sent > 1 and (period := (self._last[1] - self._first[1]) / (tally.frames_sent - 1)) > 0:
            self._miss(min(self._first[0], int(self._first[1] / period)))
            self._miss(min(count - 1 - self._last[0], max(int((samples - self._last[1]) / period) - 1, 0)))
        # The intervals take frames as equally long.
        tally.frame_bits = round(tally.bits / tally.frames_found if tally.bits else np.mean(self._sizes))
        exact = dict.fromkeys(("ber", "ber_found"), tally.bit_errors / tally.bits) if tally.bits else {}
        return tally.as_json() | exact

    def _miss(self, frames: int) -> None:
        for _ in range(frames):
            self.tally.count(None)


def scored(records: Iterable[Record], payloads: list[Bits], notice: Notice) -> Generator[Record, None, None]:
    """A replay's ``records``, with the bit errors of the relays' frames and the error rates filled in."""
    counts: defaultdict[str, _Count] = defaultdict(lambda: _Count(payloads))
    for record in records:
        if record["type"] == "frame":
            record = record | {"bit_errors": counts[record["detector"]].heard(record), "attempt": None}
        elif record["type"] == "summary":
            samples = record["air_seconds"] * record["sample_rate"]
            each = {name: own | counts[name].as_json(samples) for name, own in record["detectors"].items()}
            record = record | each[record["detector"]] | {"detectors": each}
            if record["frames_found"] and len({payload.tobytes() for payload in payloads}) == 1:
                notice("all frames carry the same payload, so a frame that was not found is not counted in the PER")
            if record["frames_found"] and not any(count.any_alike for count in counts.values()):
                notice(
                    "warning: no frame is like any payload of --sent. Unless the signal is very weak, check that "
                    "file's layout, the order of the bits in a byte, and frame.constellation"
                )
        yield record
