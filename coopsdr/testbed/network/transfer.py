"""Decides what the source sends next, and puts a file together from what the destination reports."""

from collections import Counter, deque
from pathlib import Path

from coopsdr.nodes.events import Heard, Send
from coopsdr.testbed.results.records import Record
from coopsdr.testbed.results.traffic import Traffic


class Transfer:
    def __init__(self, traffic: Traffic, max_resends: int) -> None:
        self._traffic = traffic
        self._max_resends = max_resends
        self._fresh = 0
        self._again: deque[int] = deque()
        self._resends: Counter[int] = Counter()
        self._pieces: dict[int, bytes] = {}
        self.resent: list[int] = []

    @property
    def has_more(self) -> bool:
        return self._fresh < self._traffic.frames or bool(self._again)

    @property
    def pieces_received(self) -> int:
        return len(self._pieces)

    def next(self) -> Send:
        if self._fresh < self._traffic.frames:
            sequence, self._fresh = self._fresh, self._fresh + 1
        else:
            self.resent.append(sequence := self._again.popleft())
        return Send(sequence=sequence, payload=self._traffic.payload(sequence))

    def heard(self, frame: Heard) -> None:
        """A good CRC is taken on trust. The destination knows the file's size, and so each piece's."""
        file, size, sequence = self._traffic.file, self._traffic.payload_bytes, frame.sequence
        if file is None or not frame.crc_ok or sequence is None or sequence >= self._traffic.frames:
            return
        if len(frame.payload) == min(size, len(file) - sequence * size):
            self._pieces.setdefault(sequence, frame.payload)

    def landed(self, sequence: int) -> None:
        """An attempt is no longer in flight. If its piece has not come, it is sent again."""
        is_wanted = self._traffic.file is not None and sequence not in self._pieces
        if is_wanted and self._resends[sequence] < self._max_resends:
            self._resends[sequence] += 1
            self._again.append(sequence)

    def deliver(self, path: Path) -> Record:
        """Write the file to ``path`` if it is whole. If not, write it beside that, with zeros in the gaps."""
        traffic, size = self._traffic, len(self._traffic.file or b"")
        missing: list[list[int]] = []
        data = bytearray(size)
        for sequence in range(traffic.frames):
            begin, end = sequence * traffic.payload_bytes, min((sequence + 1) * traffic.payload_bytes, size)
            if sequence in self._pieces:
                data[begin:end] = self._pieces[sequence]
            elif missing and missing[-1][1] == begin:
                missing[-1][1] = end
            else:
                missing.append([begin, end])
        path.parent.mkdir(exist_ok=True)
        draft = path.with_name(f"{path.name[:200]}.partial")
        draft.write_bytes(data)
        if not missing:
            draft.replace(path)
        return {
            "name": path.name,
            "bytes": size,
            "complete": not missing,
            "missing": missing,
            "resends": len(self.resent),
        }
