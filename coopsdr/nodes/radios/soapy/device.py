"""One Soapy radio's settings. Drivers clamp and round without a word, so each is checked first and read back."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError, RunError
from coopsdr.nodes.radios.base import Duties
from coopsdr.nodes.radios.settings import GAIN_KEYS, RadioSettings
from coopsdr.nodes.radios.soapy.library import Handle, SoapyError, Stream, is_loss
from coopsdr.nodes.radios.soapy.makes import arguments_of, make_of, uri_of
from coopsdr.nodes.radios.soapy.terms import RX, TX, Range, default_gains_db, rate_step

_PREFIXES = {TX: "tx", RX: "rx"}
_SERIAL_KEYS = ("mboard_serial", "serial", "boardSerialNumber")
_MOST_MISTUNING = 1e-6
_LOCK_SECONDS = 2.0
_START_AHEAD_NS = 50_000_000
_CAPTURE_SECONDS = 5.0
# Over TCP, SoapyRemote's packets may be longer than its default of 4 KiB.
_PACKET_BYTES = 16384 + 72


def explain(error: OSError) -> str:
    if "no match" in str(error) or "No devices found" in str(error):
        return f"{error}; check the URI, the cable, and that the driver's soapysdr0.8-module-… is installed"
    return f"{error}; check its cable, its power and the URI, and that no other program or node is using it"


class Device:
    def __init__(self, settings: RadioSettings, node: str, duties: Duties) -> None:
        """Raises RunError if there is no such radio."""
        self._settings, self._node, self._duties, self._own = settings, node, duties, settings.of(node)
        self.uri = uri_of(settings, node)
        try:
            self._handle = Handle(self.uri)
        except SoapyError as error:
            raise RunError(f"cannot open the radio at {self.uri}: {explain(error)}") from None
        self._call = self._handle.call
        first = self._own.channel
        self._channels = {TX: [first] * duties.transmit, RX: list(range(first, first + duties.antennas))}
        self._tx_gain_db = 0.0
        self.sample_rate = settings.sample_rate
        """As the radio has taken it."""

    def configure(self) -> dict[str, Any]:
        """Leaves the transmitters at their least gain. Returns the radio's identity, and its settings as read back."""
        self.mute()
        model, info = self._call("getHardwareKey"), self._call("getHardwareInfo")
        self.make = make_of(self.uri, f"{self._call('getDriverKey')} {model}")
        self.make.check(self._node, self._duties)
        self.is_timed = self._duties.antennas <= self.make.timed_channels
        if (count := self._call("getNumChannels", RX)) <= self._channels[RX][-1]:
            raise InputError(
                f"the {model} at {self.uri} has {count} receive channels; "
                f"lower antennas or radio.nodes.{self._node}.channel"
            )
        description = {
            "uri": self.uri,
            "make": self.make.name,
            "model": model,
            "serial": next(filter(None, map(info.get, _SERIAL_KEYS)), None),
            "hardware": info,
            "bits": self.make.bits,
            "timed": self.is_timed,
            "channel": self._own.channel,
        }
        # The reference comes first: the rate and the carrier are made from it.
        description |= self._set_references()
        description["sample_rate"] = self.sample_rate = self._set_rate()
        for direction, channels in self._channels.items():
            for channel in reversed(channels):
                taken = self._set_channel(direction, channel)
                description |= {f"{_PREFIXES[direction]}_{name}": value for name, value in taken.items()}
        return description | {"buffers": self._settings.buffers, "buffer_samples": self._settings.buffer_samples}

    @property
    def carriers(self) -> Range:
        ranges = self._call("getFrequencyRange", RX, self._own.channel)
        return Range(min(each.low for each in ranges), max(each.high for each in ranges))

    def time_ns(self) -> int:
        return self._call("getHardwareTime", b"")

    def open_stream(self, direction: int) -> Stream:
        options = dict(self.make.rx_arguments) if direction == RX else {}
        if (arguments := arguments_of(self.uri))["driver"] == "remote":
            # By default 42 MB can be on their way, and a node that is behind would fall seconds behind.
            block_bytes = 4 * self._duties.antennas * self._settings.buffer_samples
            options["remote:window"] = str(max(2 * self._settings.buffers * block_bytes, 16 * _PACKET_BYTES))
            options |= {"remote:mtu": str(_PACKET_BYTES)} if arguments.get("remote:prot") == "tcp" else {}
        return self._handle.open_stream(direction, self._channels[direction], options)

    def start_receiving(self, stream: Stream, attempt: int = 1) -> None:
        is_timed = self.make.needs_timed_start and self._duties.antennas > 1
        stream.activate(self.time_ns() + attempt * _START_AHEAD_NS if is_timed else None)

    def unmute(self) -> None:
        self._call("setGain", TX, self._own.channel, self._tx_gain_db)

    def mute(self) -> None:
        """Every transmitter, also those that we do not use."""
        for channel in range(self._call("getNumChannels", TX)):
            self._call("setGain", TX, channel, self._call("getGainRange", TX, channel).low)

    def capture(self, carrier: float, blocks: int, samples: int) -> Samples:
        """(``blocks``, ``samples``) from the first antenna at ``carrier``, on a radio that is not streaming."""
        for channel in self._channels[RX]:
            self._call("setFrequency", RX, channel, carrier, None)
        room, filled = np.zeros((self._duties.antennas, (blocks + 1) * samples), np.complex64), 0
        stream = self.open_stream(RX)
        try:
            self.start_receiving(stream)
            while filled < room.shape[1]:
                count, _, _ = stream.read(room[:, filled:], _CAPTURE_SECONDS)
                if count < 0 and not is_loss(count):
                    raise SoapyError("no samples come")
                filled += max(count, 0)
        finally:
            self._handle.close_streams()
        # The first block holds the synthesiser's settling.
        return room[0, samples:].reshape(blocks, samples)

    def release(self) -> None:
        """No other call may be under way, or follow."""
        self._handle.close()

    def _set_references(self) -> dict[str, str]:
        taken = {}
        for key, name in (("clock_source", "ClockSource"), ("time_source", "TimeSource")):
            if (wanted := getattr(self._own, key)) is not None:
                self._call(f"set{name}", self._one_of(key, wanted, self._call(f"list{name}s")))
            taken[key] = self._call(f"get{name}")
        deadline = time.monotonic() + _LOCK_SECONDS
        has_sensor = self._own.clock_source not in (None, "internal") and "ref_locked" in self._call("listSensors")
        while has_sensor and self._call("readSensor", b"ref_locked") != "true":
            if time.monotonic() > deadline:
                raise RunError(
                    f"the radio at {self.uri} does not lock to its {self._own.clock_source} reference; "
                    "check the cable and the level of the 10 MHz"
                )
            time.sleep(_LOCK_SECONDS / 20)
        return taken

    def _set_rate(self) -> float:
        """The rate asked for, or failing that a higher one, from which it is then made in software."""
        asked, ranges = self._settings.sample_rate, self._call("getSampleRateRange", RX, self._own.channel)
        tried = asked
        while higher := [max(each.low, tried) for each in ranges if each.high >= tried]:
            channels = [(direction, each) for direction, own in self._channels.items() for each in own]
            for direction, channel in channels:
                self._call("setSampleRate", direction, channel, min(higher))
            least, *others = sorted(self._call("getSampleRate", *each) for each in channels)
            if rate_step(least, asked) >= 1 and all(rate_step(other, least) == 1 for other in others):
                return least
            tried = 1.02 * min(higher)
        raise InputError(
            f"radio.sample_rate: {self.make.title} cannot stream {asked / 1e6:g} MS/s; "
            f"choose up to {max((each.high for each in ranges), default=0) / 1e6:g}"
        )

    def _set_channel(self, direction: int, channel: int) -> dict[str, Any]:
        place, key = (direction, channel), f"{_PREFIXES[direction]}_port"
        if (port := getattr(self._own, key)) is not None:
            self._call("setAntenna", *place, self._one_of(key, port, self._call("listAntennas", *place)))
        carrier, carriers = self._settings.carrier, self._call("getFrequencyRange", *place)
        if any(each.low <= carrier <= each.high for each in carriers):
            self._call("setFrequency", *place, carrier, None)
        if abs((tuned := self._call("getFrequency", *place)) / carrier - 1) > _MOST_MISTUNING:
            raise InputError(
                f"radio.carrier: {self.make.title} cannot tune to {carrier / 1e6:g} MHz; choose {_spans(carriers, 1e6)}"
            )
        if widths := [each.clamp(self.sample_rate) for each in self._call("getBandwidthRange", *place)]:
            wide_enough = [width for width in widths if width >= self.sample_rate]
            self._call("setBandwidth", *place, min(wide_enough, default=max(widths)))
        if direction == RX and self._call("hasGainMode", *place):
            self._call("setGainMode", *place, False)
        if direction == RX and self._call("hasDCOffsetMode", *place):
            self._call("setDCOffsetMode", *place, self._settings.baseband_dc_tracking)
        return {
            "port": self._call("getAntenna", *place),
            "carrier_hz": tuned,
            "bandwidth_hz": self._call("getBandwidth", *place),
        } | self._set_gain(direction, channel)

    def _set_gain(self, direction: int, channel: int) -> dict[str, Any]:
        """After the carrier, on which its range can depend."""
        limits = self._call("getGainRange", direction, channel)
        gain_db = self._settings.gains_db(self._node, default_gains_db(limits, limits))[direction]
        if limits.clamp(gain_db) != gain_db:
            key = self._settings.gain_key(self._node, GAIN_KEYS[direction]) or f"radio.{GAIN_KEYS[direction]}"
            headroom_db = self._settings.headroom_db(self._node) if direction == TX else 0
            raise InputError(
                f"{key}: {gain_db - headroom_db:g} dB is outside the scale of {self.make.title}; "
                f"choose {limits.low:g} to {limits.high - headroom_db:g}, or null for a safe one"
            )
        self._call("setGain", direction, channel, gain_db)
        taken = self._call("getGain", direction, channel)
        if direction == TX:
            self._tx_gain_db = gain_db
            self._call("setGain", direction, channel, limits.low)
        return {"gain_db": taken, "gain_range_db": list(limits)}

    def _one_of(self, key: str, wanted: str, choices: list[str]) -> bytes:
        for choice in choices:
            if choice.lower() == wanted.lower():
                return choice.encode()
        advice = f"choose from {', '.join(choices)}" if choices else "it has no choice, so leave that out"
        raise InputError(f"radio.nodes.{self._node}.{key}: {self.make.title} has no {wanted!r}; {advice}")


def _spans(ranges: Sequence[Range], unit: float) -> str:
    return " or ".join(f"{each.low / unit:g} to {each.high / unit:g}" for each in ranges)
