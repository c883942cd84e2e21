"""libSoapySDR 0.8, through ctypes: its own Python module belongs to the system's Python, and no venv sees that."""

import atexit
import ctypes.util
import logging
from collections.abc import Mapping, Sequence
from ctypes import POINTER, byref, c_bool, c_char_p, c_double, c_int, c_long, c_longlong, c_size_t, c_void_p
from functools import cache
from typing import Any

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError
from coopsdr.nodes.radios.soapy.terms import HAS_TIME, Code, Range

_log = logging.getLogger(__name__)

_INSTALL = (
    "on Debian or Ubuntu install it with `sudo apt install --no-install-recommends libsoapysdr0.8`, and your radio's "
    "soapysdr0.8-module-uhd, -bladerf, -lms7, -hackrf or -rtlsdr, or -remote for virtual ones"
)
_FATAL = 1


class _Kwargs(ctypes.Structure):
    _fields_ = [("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p))]


class _Range(ctypes.Structure):
    _fields_ = [("low", c_double), ("high", c_double), ("step", c_double)]


_CHANNEL, _COUNT, _TEXT, _TEXTS = (c_int, c_size_t), POINTER(c_size_t), POINTER(ctypes.c_char), POINTER(c_char_p)
_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "unmake": (c_int,),
    "getDriverKey getHardwareKey getClockSource getTimeSource": (_TEXT,),
    "getHardwareInfo": (_Kwargs,),
    "getNumChannels": (c_size_t, c_int),
    "listClockSources listTimeSources listSensors": (_TEXTS, _COUNT),
    "setClockSource setTimeSource": (c_int, c_char_p),
    "readSensor": (_TEXT, c_char_p),
    "getHardwareTime": (c_longlong, c_char_p),
    "listAntennas": (_TEXTS, *_CHANNEL, _COUNT),
    "setAntenna": (c_int, *_CHANNEL, c_char_p),
    "getAntenna": (_TEXT, *_CHANNEL),
    "hasGainMode hasDCOffsetMode": (c_bool, *_CHANNEL),
    "setGainMode setDCOffsetMode": (c_int, *_CHANNEL, c_bool),
    "setGain setSampleRate setBandwidth": (c_int, *_CHANNEL, c_double),
    "setFrequency": (c_int, *_CHANNEL, c_double, c_void_p),
    "getGain getSampleRate getBandwidth getFrequency": (c_double, *_CHANNEL),
    "getGainRange": (_Range, *_CHANNEL),
    "getFrequencyRange getSampleRateRange getBandwidthRange": (POINTER(_Range), *_CHANNEL, _COUNT),
    "setupStream": (c_void_p, c_int, c_char_p, _COUNT, c_size_t, POINTER(_Kwargs)),
    "closeStream": (c_int, c_void_p),
    "activateStream": (c_int, c_void_p, c_int, c_longlong, c_size_t),
    "deactivateStream": (c_int, c_void_p, c_int, c_longlong),
    "readStream": (c_int, c_void_p, c_void_p, c_size_t, POINTER(c_int), POINTER(c_longlong), c_long),
    "writeStream": (c_int, c_void_p, c_void_p, c_size_t, POINTER(c_int), c_longlong, c_long),
    "readStreamStatus": (c_int, c_void_p, _COUNT, POINTER(c_int), POINTER(c_longlong), c_long),
}
"""What each `SoapySDRDevice_…` returns, and what it takes after the device."""
_OTHER_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "SoapySDRDevice_makeStrArgs": (c_void_p, c_char_p),
    "SoapySDRDevice_lastError": (c_char_p,),
    "SoapySDR_getLibVersion": (c_char_p,),
    "SoapySDR_listModules": (_TEXTS, _COUNT),
    "SoapySDR_free": (None, c_void_p),
    "SoapySDRStrings_clear": (None, c_void_p, c_size_t),
    "SoapySDRKwargs_clear": (None, c_void_p),
}


class SoapyError(OSError):
    """An exception of the driver's."""


@ctypes.CFUNCTYPE(None, c_int, c_char_p)  # type: ignore[untyped-decorator]
def _note(level: int, message: bytes) -> None:
    _log.info("SoapySDR: %s", message.decode(errors="replace"))


@cache
def load_soapy() -> ctypes.CDLL:
    """Raises InputError, saying what to install, if it cannot be used. No driver is loaded yet."""
    try:
        library = ctypes.CDLL(ctypes.util.find_library("SoapySDR") or "libSoapySDR is missing")
    except OSError:
        raise InputError(f"this radio needs the C library SoapySDR 0.8, which cannot be loaded; {_INSTALL}") from None
    library.SoapySDR_getABIVersion.restype = c_char_p
    if not (abi := library.SoapySDR_getABIVersion().decode()).startswith("0.8"):
        raise InputError(f"this radio needs SoapySDR 0.8, not {abi}; {_INSTALL}")
    signatures = {
        f"SoapySDRDevice_{name}": (result, c_void_p, *arguments)
        for names, (result, *arguments) in _FUNCTIONS.items()
        for name in names.split()
    }
    for name, (result, *arguments) in (signatures | _OTHER_FUNCTIONS).items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    library.SoapySDR_registerLogHandler(_note)
    # The library outlives the interpreter, and must not call into it then.
    atexit.register(library.SoapySDR_setLogLevel, _FATAL)
    return library


def installed() -> tuple[str, list[str]]:
    """The library's version, and the files of its drivers. This looks at folders, and for no radio."""
    library, count = load_soapy(), c_size_t()
    return library.SoapySDR_getLibVersion().decode(), _plain(library.SoapySDR_listModules(byref(count)), count.value)


def _plain(result: Any, count: int) -> Any:
    """A result in Python's types. Its memory goes back to the library."""
    library = load_soapy()
    if isinstance(result, _Range):
        return Range(result.low, result.high)
    if isinstance(result, _Kwargs):
        value: Any = {_text(result.keys[n]): _text(result.values[n]) for n in range(result.size)}
        library.SoapySDRKwargs_clear(byref(result))
    elif isinstance(result, _TEXTS):
        value = [_text(result[n]) for n in range(count)]
        library.SoapySDRStrings_clear(byref(result), count)
    elif isinstance(result, _TEXT | POINTER(_Range)):
        is_text = isinstance(result, _TEXT)
        value = _text(ctypes.string_at(result)) if is_text else [_plain(result[n], 0) for n in range(count)]
        library.SoapySDR_free(result)
    else:
        value = result
    return value


def _text(data: bytes) -> str:
    return data.decode(errors="replace")


def _check() -> None:
    """Every call clears its thread's last error first."""
    if error := load_soapy().SoapySDRDevice_lastError():
        raise SoapyError(_text(error).removeprefix("RemoteError: ").strip())


class Handle:
    """An open device. A call that its driver fails raises SoapyError."""

    def __init__(self, uri: str) -> None:
        self._library = load_soapy()
        self._device = self._library.SoapySDRDevice_makeStrArgs(uri.encode())
        _check()
        self._streams: list[int] = []

    def call(self, name: str, *arguments: Any) -> Any:
        """`SoapySDRDevice_<name>`. A list comes back as a list, without an argument for its length."""
        function, count = getattr(self._library, f"SoapySDRDevice_{name}"), c_size_t()
        length = [byref(count)] if function.argtypes[-1] is _COUNT else []
        result = function(self._device, *arguments, *length)
        _check()
        return _plain(result, count.value)

    def open_stream(self, direction: int, channels: Sequence[int], options: Mapping[str, str]) -> "Stream":
        """Of complex64, which every driver scales so that full scale is 1."""
        keys, values = ((c_char_p * len(options))(*map(str.encode, each)) for each in (options, options.values()))
        numbers = (c_size_t * len(channels))(*channels)
        stream = self.call(
            "setupStream", direction, b"CF32", numbers, len(channels), _Kwargs(len(options), keys, values)
        )
        self._streams.append(stream)
        return Stream(self, stream)

    def close_streams(self) -> None:
        while self._streams:
            self.call("deactivateStream", stream := self._streams.pop(), 0, 0)
            self.call("closeStream", stream)

    def close(self) -> None:
        """No other call may be under way, or follow."""
        try:
            self.close_streams()
        finally:
            self.call("unmake")


class Stream:
    """``read``, ``write`` and ``status`` wait up to ``seconds``, and give a count or a ``Code``."""

    def __init__(self, handle: Handle, stream: int) -> None:
        self._call, self._stream = handle.call, stream

    def activate(self, time_ns: int | None = None) -> None:
        if code := self._call("activateStream", self._stream, HAS_TIME * (time_ns is not None), time_ns or 0, 0):
            raise SoapyError(f"its stream does not start (code {code})")

    def deactivate(self) -> None:
        self._call("deactivateStream", self._stream, 0, 0)

    def read(self, room: Samples, seconds: float) -> tuple[int, int, int]:
        """Into the start of ``room``, which is (channel, sample). Also gives the flags, and the first one's time."""
        rows, flags, time_ns = (c_void_p * len(room))(*(row.ctypes.data for row in room)), c_int(), c_longlong()
        count = self._call("readStream", self._stream, rows, room.shape[1], flags, time_ns, round(1e6 * seconds))
        return count, flags.value, time_ns.value

    def write(self, samples: Samples, flags: int, time_ns: int, seconds: float) -> int:
        rows = (c_void_p * 1)(samples.ctypes.data)
        return self._call("writeStream", self._stream, rows, len(samples), c_int(flags), time_ns, round(1e6 * seconds))

    def status(self, seconds: float = 0) -> int:
        return self._call("readStreamStatus", self._stream, c_size_t(), c_int(), c_longlong(), round(1e6 * seconds))


def is_loss(status: int) -> bool:
    return status < 0 and status not in (Code.TIMEOUT, Code.NOT_SUPPORTED)
