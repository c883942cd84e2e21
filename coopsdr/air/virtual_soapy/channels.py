"""The two connections of a stream: one for its samples, and one for its reports."""

import time
from abc import ABC, abstractmethod

import numpy as np

from coopsdr.air.virtual.bench import Bench
from coopsdr.air.virtual.parts import HangUp
from coopsdr.air.virtual_soapy.board import SoapyBoard
from coopsdr.air.virtual_soapy.streams import Packet
from coopsdr.air.virtual_soapy.wire import HEADER, UNUSED_BYTES, Header
from coopsdr.nodes.radios.soapy.terms import Code

_WINDOW_PACKETS = 64
_REASSURE_SECONDS = 0.5
_SEQUENCES = 2**32


class Connection(ABC):
    """It does nothing more once its stream is ``closed``, but only the client hangs up: SoapyRemote's never returns
    from a call whose connection has ended."""

    def __init__(self, bench: Bench, board: SoapyBoard, mtu: int, channels: int) -> None:
        self._bench, self._board = bench, board
        self._type = np.dtype(np.int8 if board.model.full_scale == 128 else "<i2")
        self._mtu, self._channels = mtu, channels
        self._room = (mtu - UNUSED_BYTES - HEADER.size) // (2 * self._type.itemsize * channels)
        """Samples in a packet. Every channel but the last takes the room of this many."""
        self.incoming, self.outgoing = bytearray(), bytearray()
        self.closed = False

    @property
    @abstractmethod
    def waiting(self) -> bool: ...

    @abstractmethod
    def _work(self) -> None: ...

    def resume(self) -> None:
        if self.closed:
            self.incoming.clear()
        else:
            self._work()

    def close(self) -> None:
        self.closed = True

    def _take(self) -> tuple[Header, bytes] | None:
        if len(self.incoming) < HEADER.size:
            return None
        header = Header(*HEADER.unpack_from(self.incoming))
        if not HEADER.size <= header.size <= self._mtu:
            raise HangUp("a packet of an impossible size")
        if len(self.incoming) < header.size:
            return None
        body = bytes(self.incoming[HEADER.size : header.size])
        del self.incoming[: header.size]
        return header, body

    def _put(self, sequence: int, count: int, flags: int = 0, time_ns: int = 0, body: bytes = b"") -> None:
        self.outgoing += HEADER.pack(HEADER.size + len(body), sequence % _SEQUENCES, count, flags, time_ns) + body


class ReceivedSamples(Connection):
    _sent = _taken = _window = 0
    _spoke = 0.0

    @property
    def waiting(self) -> bool:
        is_due = bool(self._board.receiver.packets) or self._owes_a_sign
        return is_due and not self.closed and (self._sent - self._taken) % _SEQUENCES < self._window

    @property
    def _owes_a_sign(self) -> bool:
        """In lockstep a wait has no limit. An empty read tells the client that the radio is still there."""
        return self._board.receiver.running and time.monotonic() > self._spoke + _REASSURE_SECONDS

    def _work(self) -> None:
        receiver = self._board.receiver
        while grant := self._take():
            self._taken, self._window = grant[0].sequence, grant[0].count
        while self.waiting:
            if receiver.packets:
                self._send(receiver.packets.popleft())
            else:
                self._put(self._sent, 0)
            self._sent, self._spoke = self._sent + 1, time.monotonic()
        if receiver.active and receiver.is_ready and not receiver.is_stuck:
            self._bench.start(self._board, receiver)

    def _send(self, packet: Packet) -> None:
        values, flags, time_ns = packet
        if isinstance(values, Code):
            self._put(self._sent, values)
            return
        if values.shape[1] > 2 * self._room:
            receiver = self._board.receiver
            later_ns = round(1e9 * self._room / receiver.tuning.sample_rate) if receiver.counts_time else 0
            receiver.packets.appendleft(Packet(values[:, 2 * self._room :], flags, time_ns + later_ns))
            values = values[:, : 2 * self._room]
        rows = [row.astype(self._type, copy=False).tobytes() for row in values]
        body = b"".join(row.ljust(2 * self._room * self._type.itemsize, b"\0") for row in rows[:-1]) + rows[-1]
        self._put(self._sent, values.shape[1] // 2, flags, time_ns, body)


class SentSamples(Connection):
    _taken, _granted = 0, -_WINDOW_PACKETS

    @property
    def waiting(self) -> bool:
        return self._taken - self._granted >= _WINDOW_PACKETS // 4 and self._board.transmitter.has_room

    def _work(self) -> None:
        transmitter = self._board.transmitter
        while packet := self._take():
            header, body = packet
            if not 0 <= 2 * header.count * self._type.itemsize <= len(body):
                raise HangUp("fewer samples than it said")
            self._taken += 1
            if transmitter.active and header.count:
                values = np.frombuffer(body, self._type, 2 * header.count).astype(np.int16)
                self._bench.start(self._board, transmitter)
                transmitter.packets.append(Packet(values[None], header.flags, header.time_ns))
        if self.waiting:
            self._granted = self._taken
            self._put(self._taken, _WINDOW_PACKETS)


class Reports(Connection):
    """A transmitter's. The drivers of receivers have none."""

    @property
    def waiting(self) -> bool:
        return not self.closed and not self.outgoing and bool(self._board.transmitter.reports)

    def _work(self) -> None:
        self.incoming.clear()
        reports = self._board.transmitter.reports
        while reports:
            code, flags, time_ns = reports.popleft()
            self._put(1, int(code), flags, time_ns)
