"""Scores someone else's frames against payloads that the user gives, for `replay --sent`."""

import math
import re
from collections import defaultdict
from collections.abc import Generator, Iterable
from pathlib import Path

import numpy as np

from coopsdr._support.arrays import Bits
from coopsdr._support.errors import InputError
from coopsdr._support.text import decode
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.replay.source import Notice
from coopsdr.testbed.results.records import Record
from coopsdr.testbed.results.tally import Tally
from coopsdr.waveform.plain import PlainSettings

_MOST_BYTES = 2**26
_PUNCTUATION = re.compile(r"0x|[\s,;'\"\[\]]", re.I)


def read_sent(path: Path, experiment: Experiment) -> list[Bits]:
    """The payloads: one for each line or row of the file, or else the file's bits cut into frames."""
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError(f"it is larger than the limit of {_MOST_BYTES >> 20} MiB")
        rows = _rows_of_array(path) if path.suffix.lower() == ".npy" else _rows_of_file(path)
        if not rows or not all(map(len, rows)):
            raise ValueError("it holds no bits")
        return _as_payloads(rows, experiment)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"--sent {path}: {getattr(error, 'strerror', None) or error}") from None


def _rows_of_array(path: Path) -> list[Bits]:
    array = np.load(path, allow_pickle=False)
    if array.dtype.kind not in "biuf" or array.ndim > 2 or not np.isin(array, range(256)).all():
        raise ValueError("it must hold bits or bytes, with a row for each frame")
    rows = np.atleast_2d(array).astype(np.uint8)
    return list(rows if rows.max(initial=0) <= 1 else np.unpackbits(rows, axis=1))


def _rows_of_file(path: Path) -> list[Bits]:
    """Text of 0 and 1, or of hex digits. Anything else is the bytes themselves, or one byte for each bit."""
    data, suffix = path.read_bytes(), path.suffix.lower()
    if data and not data.strip(b"\0\1"):
        return [np.frombuffer(data, np.uint8)]
    lines = [] if suffix == ".bin" else [_PUNCTUATION.sub("", line) for line in decode(data).splitlines()]
    lines = list(filter(None, lines))
    if lines and suffix != ".hex" and re.fullmatch("[01]*", "".join(lines)):
        return [np.frombuffer(line.encode(), np.uint8) - np.uint8(ord("0")) for line in lines]
    if lines and all(re.fullmatch("([0-9a-fA-F]{2})*", line) for line in lines):
        return [_bits(bytes.fromhex(line)) for line in lines]
    if suffix in (".hex", ".bits"):
        raise ValueError(f"it must hold only {'pairs of hex digits' if suffix == '.hex' else 'the digits 0 and 1'}")
    return [_bits(data)]


def _as_payloads(rows: list[Bits], experiment: Experiment) -> list[Bits]:
    """Frames of one length may also be given in a row, or wrapped over lines, and each behind its preamble."""
    frame = experiment.frame
    if not isinstance(frame, PlainSettings) or frame.varies_in_length:
        return rows
    size, bits = frame.most_payload_bits, np.concatenate(rows)
    preamble = np.array(list(frame.preamble_bits or ""), np.uint8)
    lead = len(preamble) + (frame.header.bits if frame.header else 0)
    for skipped, period in ((lead, lead + size + frame.crc_bits), (0, size), (0, size + -size % 8)):
        if len(bits) % period == 0:
            frames = bits.reshape(-1, period)
            if not skipped or (len(preamble) and (frames[:, : len(preamble)] == preamble).all()):
                return list(frames[:, skipped : skipped + size])
    raise ValueError(f"it holds {len(bits):,} bits, which is no whole number of payloads of {size:,} bits")


def _bits(data: bytes) -> Bits:
    return np.unpackbits(np.frombuffer(data, np.uint8))


class _Count:
    """One detector's frames. The payloads are taken to be sent in their order, once or over and over."""

    def __init__(self, payloads: list[Bits]) -> None:
        self._sizes = [len(payload) for payload in payloads]
        self._numbers = [int.from_bytes(np.packbits(payload).tobytes()) >> -len(payload) % 8 for payload in payloads]
        self.tally = Tally()
        self._first: tuple[int, int] | None = None
        self._last = 0, 0
        """Like ``_first``, a payload's index and its frame's start."""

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
        yield record
