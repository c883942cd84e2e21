"""One client's calls to a virtual Soapy radio."""

from typing import Any

from coopsdr.air.virtual.bench import Bench
from coopsdr.air.virtual_soapy import wire
from coopsdr.air.virtual_soapy.board import SoapyBoard
from coopsdr.air.virtual_soapy.channels import Connection, ReceivedSamples, Reports, SentSamples
from coopsdr.air.virtual_soapy.wire import Int64, Listed
from coopsdr.nodes.radios.soapy.terms import HAS_TIME, RX, TX, Code

_FIND, _MAKE, _UNMAKE, _HANG_UP, _SERVER_ID, _START_LOG, _STOP_LOG = 0, 1, 2, 3, 20, 21, 22
_SET_UP_STREAM = 300
_MTUS = range(256, 2**20)

_CALLS = {
    100: "driver key",
    101: "hardware key",
    102: "hardware info",
    202: "channels",
    203: "full duplex",
    301: "close stream",
    302: "activate",
    303: "deactivate",
    304: "formats",
    305: "native format",
    500: "ports",
    501: "set port",
    502: "port",
    600: "has DC mode",
    601: "set DC mode",
    602: "DC mode",
    701: "set AGC",
    702: "AGC",
    703: "set gain",
    705: "gain",
    707: "gain range",
    709: "has AGC",
    800: "set carrier",
    802: "carrier",
    805: "carrier ranges",
    900: "set rate",
    901: "rate",
    903: "set bandwidth",
    904: "bandwidth",
    906: "bandwidth ranges",
    907: "rate ranges",
    1002: "clock sources",
    1003: "set clock source",
    1004: "clock source",
    1005: "time sources",
    1006: "set time source",
    1007: "time source",
    1100: "has time",
    1101: "time",
    1200: "sensors",
    1201: "sensor",
}


class SoapySession:
    waiting = False

    def __init__(self, bench: Bench, board: SoapyBoard, port: int) -> None:
        self._bench, self._board, self._port = bench, board, str(port)
        self.incoming, self.outgoing = bytearray(), bytearray()
        self._connections: dict[int, list[Connection]] = {}
        """By direction, which is also a stream's number."""

    def resume(self) -> None:
        while not self.outgoing and (call := wire.take_call(self.incoming)):
            try:
                self.outgoing += self._answer(*call)
            except (ValueError, TypeError, LookupError, ArithmeticError) as error:
                self.outgoing += wire.answer(error)
            self._board.apply()

    def close(self) -> None:
        if self._board.owner is self:
            for direction in list(self._connections):
                self._close_stream(direction)
            self._board.release()

    def _answer(self, number: int, *arguments: Any) -> bytes:
        board = self._board
        if number == _FIND:
            return wire.answer(Listed(wire.KWARGS_LIST, [{"driver": board.model.driver, "serial": board.serial}]))
        if number == _SERVER_ID:
            return wire.answer(board.serial)
        if number == _MAKE:
            if board.owner not in (None, self):
                raise ValueError("Device or resource busy")
            board.owner = self
        elif number == _UNMAKE:
            self.close()
        elif number not in (_HANG_UP, _START_LOG, _STOP_LOG):
            if board.owner is not self:
                raise ValueError("no device has been made")
            if number == _SET_UP_STREAM:
                return self._set_up_stream(*arguments[:4])
            if _CALLS.get(number) == "native format":
                return wire.answer(self._format, float(board.model.full_scale))
            return wire.answer(self._call(_CALLS.get(number, f"call {number}"), list(arguments)))
        return wire.answer(None)

    @property
    def _format(self) -> str:
        return "CS8" if self._board.model.full_scale == 128 else "CS16"

    def _call(self, name: str, arguments: list[Any]) -> Any:
        board, model = self._board, self._board.model
        match name, *arguments:
            case ("driver key",):
                return model.driver_key
            case ("hardware key",):
                return model.hardware_key
            case ("hardware info",):
                return {"origin": "simulated by coopsdr"} | (
                    {model.serial_key: board.serial} if model.serial_key else {}
                )
            case ("channels", int(direction)):
                return model.channels[direction]
            case ("close stream", int(direction)):
                return self._close_stream(direction)
            case ("activate", int(direction), int(flags), int(time_ns), _):
                return self._activate(direction, time_ns if flags & HAS_TIME else None)
            case ("deactivate", int(direction), _, _):
                board.streams[direction].deactivate()
                return 0
            case ("clock sources",):
                return Listed(wire.STRINGS, model.clock_sources)
            case ("time sources",):
                return Listed(wire.STRINGS, model.time_sources)
            case ("clock source",):
                return board.clock_source
            case ("time source",):
                return board.time_source
            case ("set clock source", source):
                board.clock_source = _one_of(model.clock_sources, source)
            case ("set time source", source):
                board.time_source = _one_of(model.time_sources, source)
            case ("has time", _):
                return model.stamps != "none"
            case ("time", _):
                return Int64(0 if model.stamps == "none" else board.receiver.time_ns(self._bench.now))
            case ("sensors",):
                return Listed(wire.STRINGS, ["ref_locked"] if model.driver == "uhd" else [])
            case ("sensor", "ref_locked"):
                return str(board.is_locked).lower()
            case (_, int(direction), int(number), *rest) if name in _CALLS.values():
                return self._call_channel(name, direction, number, rest)
            case _:
                raise ValueError(f"a virtual radio does not have {name}")
        return None

    def _call_channel(self, name: str, direction: int, number: int, arguments: list[Any]) -> Any:
        board, model = self._board, self._board.model
        channel, tuning = board.channel(direction, number), board.tunings[direction]
        match name, *arguments:
            case ("set port", port):
                channel.port = _one_of(model.ports[direction], port)
            case ("set DC mode", on):
                channel.removes_dc = bool(on)
            case ("set AGC", on):
                channel.agc = bool(on) and model.has_agc
            case ("set gain", float(gain_db)):
                board.set_gain(direction, number, gain_db)
            case ("set carrier", float(carrier), _):
                board.set_carrier(direction, carrier)
            case ("set rate", float(rate)):
                board.set_rate(direction, rate)
            case ("set bandwidth", float(bandwidth)):
                channel.bandwidth = model.bandwidths[direction].clamp(bandwidth)
            case _:
                return {
                    "full duplex": model.driver != "hackrf",
                    "formats": Listed(wire.STRINGS, [self._format]),
                    "ports": Listed(wire.STRINGS, model.ports[direction]),
                    "port": channel.port,
                    "has DC mode": direction == RX and model.full_scale > 128,
                    "DC mode": channel.removes_dc,
                    "has AGC": direction == RX and model.has_agc,
                    "AGC": channel.agc,
                    "gain": float(channel.gain_db),
                    "gain range": model.gains_db[direction],
                    "carrier": float(tuning.carrier),
                    "carrier ranges": Listed(wire.RANGES, [model.carriers]),
                    "rate": float(tuning.sample_rate),
                    "rate ranges": Listed(wire.RANGES, model.rates),
                    "bandwidth": float(channel.bandwidth),
                    "bandwidth ranges": Listed(wire.RANGES, [model.bandwidths[direction]]),
                }[name]
        return None

    def _set_up_stream(self, direction: int, form: str, channels: list[int], options: dict[str, str]) -> bytes:
        """Answered twice: with the port to which the client is to connect, and then with the stream."""
        board, mtu = self._board, int(dict(options).get("remote:mtu", 4096))
        for number in channels:
            board.channel(direction, number)
        if options.get("remote:prot") != "tcp" or form != self._format or mtu not in _MTUS:
            raise ValueError(f"a virtual radio streams {self._format} over TCP; give remote:prot=tcp")
        if direction in self._connections or not channels or (direction == TX and len(channels) > 1):
            raise ValueError("invalid channel selection")
        board.streams[direction].channels = list(channels)
        samples = (ReceivedSamples if direction == RX else SentSamples)(self._bench, board, mtu, len(channels))
        reports = Reports(self._bench, board, mtu, len(channels))
        reports.closed = direction == RX
        self._connections[direction] = [samples, reports]
        board.expected += [samples, reports]
        return wire.answer(self._port) + wire.answer(int(direction), self._port)

    def _close_stream(self, direction: int) -> None:
        for connection in self._connections.pop(direction):
            connection.close()
        self._board.streams[direction].close()

    def _activate(self, direction: int, time_ns: int | None) -> int:
        board, model, stream = self._board, self._board.model, self._board.streams[direction]
        if direction not in self._connections:
            raise ValueError("no such stream")
        if time_ns is not None and (direction == TX or not board.receiver.is_timed):
            return int(Code.NOT_SUPPORTED)
        if direction == RX and time_ns is None and model.needs_timed_start and len(stream.channels) > 1:
            raise ValueError("stream now on multiple channels in a single streamer will fail to time align")
        if model.driver == "hackrf":
            board.streams[TX if direction == RX else RX].deactivate()
        if direction == RX:
            board.receiver.activate(self._bench.now, time_ns)
        stream.active = True
        board.apply()
        board.calibrate()
        if direction == TX or not board.receiver.is_stuck:
            self._bench.start(board, stream)
        return 0


def _one_of(choices: list[str], name: str) -> str:
    if name not in choices:
        raise ValueError(f"unknown name {name!r}")
    return name
