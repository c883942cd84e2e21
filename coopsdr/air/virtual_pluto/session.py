"""One client's conversation in the text protocol of iiod 0.24."""

import errno
import time
from collections.abc import Callable, Generator, Mapping

import numpy as np

from coopsdr.air.virtual.bench import Bench
from coopsdr.air.virtual.parts import HangUp
from coopsdr.air.virtual_pluto.board import Board, refusal
from coopsdr.air.virtual_pluto.converters import Buffered
from coopsdr.air.virtual_pluto.description import DEVICE_NAMES, File
from coopsdr.nodes.radios.base import dequantise
from coopsdr.nodes.radios.pluto.device import TX_SHIFT

MOST_BLOCK_BYTES = 16 * 2**20

_MOST_LINE_BYTES = 1024
_MOST_VALUE_BYTES = 16384
_MOST_BUFFERS = 64
"""The kernel gives no more, and says nothing if more are asked for."""
_MOST_NONSENSE = 16
_REASSURE_SECONDS = 1.0

Steps = Generator[None, None, None]
"""Yields whenever it cannot go on."""


class Session:
    def __init__(self, bench: Bench, board: Board) -> None:
        self._bench, self._board = bench, board
        self.incoming, self.outgoing = bytearray(), bytearray()
        self.waiting = False
        self._masks: dict[Buffered, int] = {}
        self._nonsense = 0
        self._steps = self._converse()

    def resume(self) -> None:
        next(self._steps)

    def close(self) -> None:
        self._steps.close()
        for converter in self._board.converters.values():
            converter.leave(self)

    def _converse(self) -> Steps:
        while True:
            while (end := self.incoming.find(b"\n", 0, _MOST_LINE_BYTES)) < 0 or self.outgoing:
                if end < 0 and len(self.incoming) >= _MOST_LINE_BYTES:
                    self._hang_up("a line that is too long")
                yield
            line = yield from self._take(end + 1)
            try:
                if words := line.decode("ascii", "replace").split():
                    yield from self._obey(words[0].upper(), words[1:])
            except OSError as error:
                self._say(-(error.errno or errno.EINVAL))

    def _obey(self, command: str, words: list[str]) -> Steps:
        match command, *words:
            case ("EXIT",):
                raise HangUp
            case ("VERSION",):
                self.outgoing += b"0.24.v0.24  \n"  # The tag has exactly 7 characters.
            case ("PRINT",):
                self._say_text(self._board.xml.encode())
            case ("TIMEOUT", milliseconds):
                _count(milliseconds, 2**32)
                self._say(0)
            case ("GETTRIG" | "SETTRIG", device, *_):
                raise refusal(errno.ENOENT if device in DEVICE_NAMES else errno.ENODEV)
            case ("READ", device, *group, name):
                self._say_text(self._board.read(self._place(device, group, name), name).encode())
            case ("WRITE", device, *group, name, length):
                yield from self._write(device, group, name, length)
            case ("SET", device, "BUFFERS_COUNT", count):
                if (converter := self._converter(device)).clients:
                    raise refusal(errno.EBUSY)
                converter.buffers = min(_count(count, 2**32, least=1), _MOST_BUFFERS)
                self._say(0)
            case ("OPEN", device, samples, mask, *cyclic) if cyclic in ([], ["CYCLIC"]):
                self._open(self._converter(device), samples, mask, bool(cyclic))
            case ("CLOSE", device):
                self._opened(device).leave(self)
                self._say(0)
            case ("READBUF", device, length) if self._opened(device) is self._board.receiver:
                yield from self._read_blocks(_count(length, 2**31, least=1))
            case ("WRITEBUF", device, length) if self._opened(device) is self._board.transmitter:
                yield from self._write_block(length)
            case _:
                # Other builds of libiio try ZPRINT or BINARY, and fall back when they are refused.
                self._nonsense += 1
                if self._nonsense > _MOST_NONSENSE:
                    self._hang_up("too many unknown commands")
                raise refusal()

    def _write(self, device: str, group: list[str], name: str, length: str) -> Steps:
        if not length.isdecimal() or int(length) > _MOST_VALUE_BYTES:
            self._hang_up("a value without a usable length")
        value = yield from self._take(int(length))
        self._board.write(self._place(device, group, name), name, value.decode("ascii", "replace").strip("\0 \r\n"))
        self._say(len(value))

    def _place(self, device: str, group: list[str], name: str) -> Mapping[str, File]:
        if device not in DEVICE_NAMES:
            raise refusal(errno.ENODEV)
        if (place := self._board.places.get((DEVICE_NAMES[device], *group))) is None:
            raise refusal(errno.ENXIO)
        if name not in place:
            raise refusal(errno.ENOENT)
        return place

    def _converter(self, device: str) -> Buffered:
        if device not in DEVICE_NAMES:
            raise refusal(errno.ENODEV)
        if (converter := self._board.converters.get(DEVICE_NAMES[device])) is None:
            raise refusal()
        return converter

    def _opened(self, device: str) -> Buffered:
        if self not in (converter := self._converter(device)).clients:
            raise refusal(errno.EBADF)
        return converter

    def _open(self, converter: Buffered, samples: str, mask: str, cyclic: bool) -> None:
        count = _count(samples, 2**64, least=1)
        channels = {f"{bits:08x}": bits for bits in range(1, 4**self._board.radios)}.get(mask, 0)
        if not channels or count * (width := 2 * channels.bit_count()) % 8:
            raise refusal()
        if count * width > MOST_BLOCK_BYTES:
            raise refusal(errno.ENOMEM)
        transmitter = self._board.transmitter
        if converter is transmitter and transmitter.clients and (cyclic or transmitter.cyclic):
            raise refusal(errno.EBUSY)
        self._masks[converter] = channels
        converter.open(self, count)
        if converter is self._board.receiver:
            self._bench.start(self._board, converter)
        else:
            transmitter.cyclic, transmitter.block_samples = cyclic, max(transmitter.block_samples, count)
        self._say(0)

    def _read_blocks(self, length: int) -> Steps:
        receiver = self._board.receiver
        mask = b"%08x\n" % self._masks[receiver]
        while length:
            receiver.asked = not receiver.blocks
            yield from self._wait(receiver, lambda: bool(receiver.blocks))
            data = receiver.blocks.popleft()[:, _columns(self._masks[receiver])].astype("<i2", copy=False).tobytes()
            self._bench.start(self._board, receiver)
            self._say(min(len(data), length))
            self.outgoing += mask + data[:length]
            mask, length = b"", max(length - len(data), 0)
            while length and self.outgoing:
                yield

    def _write_block(self, length: str) -> Steps:
        transmitter = self._board.transmitter
        mask = self._masks[transmitter]
        width = 2 * mask.bit_count()
        if (size := _count(length, width * transmitter.block_samples, least=1)) % width:
            raise refusal()
        if transmitter.cycle is not None:
            raise refusal(errno.EBUSY)
        self._say(0)
        data = yield from self._take(size)
        if self not in transmitter.clients:
            raise refusal(errno.EBADF)
        values = np.zeros((size // width, 2 * self._board.radios), np.int16)
        values[:, _columns(mask)] = np.frombuffer(data, "<i2").reshape(len(values), -1) >> TX_SHIFT
        self._bench.start(self._board, transmitter)
        if transmitter.cyclic:
            transmitter.cycle = dequantise(values[:, :2].ravel())
        else:
            transmitter.blocks.append(dequantise(values[:, :2].ravel()))
            yield from self._wait(transmitter, lambda: transmitter.has_room)
        self._say(size)

    def _wait(self, converter: Buffered, condition: Callable[[], bool]) -> Steps:
        self.waiting, reassured = True, time.monotonic()
        while self in converter.clients and not condition():
            # In lockstep the wait has no limit. libiio skips empty lines, and each starts its timeout again.
            if time.monotonic() > reassured + _REASSURE_SECONDS:
                self.outgoing += b"\n"
                reassured = time.monotonic()
            yield
        self.waiting = False
        if self not in converter.clients:
            raise refusal(errno.EBADF)

    def _take(self, count: int) -> Generator[None, None, bytearray]:
        while len(self.incoming) < count:
            yield
        data = self.incoming[:count]
        del self.incoming[:count]
        return data

    def _say(self, number: int) -> None:
        self.outgoing += b"%d\n" % number

    def _say_text(self, text: bytes) -> None:
        self.outgoing += b"%d\n%b\n" % (len(text), text)

    def _hang_up(self, reason: str) -> None:
        self._say(-errno.EINVAL)
        raise HangUp(reason)


def _count(text: str, most: int, least: int = 0) -> int:
    if not text.isdecimal() or not least <= int(text) <= most:
        raise refusal()
    return int(text)


def _columns(mask: int) -> list[int]:
    """Which of I and Q, of the first channel and then of the second, a mask selects."""
    return [bit for bit in range(4) if mask >> bit & 1]
