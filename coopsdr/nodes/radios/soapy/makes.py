"""What each driver can be trusted with, which it does not say itself, and which URIs name one radio."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from coopsdr._support.errors import InputError
from coopsdr.nodes.radios.base import Duties
from coopsdr.nodes.radios.settings import RadioSettings


@dataclass(frozen=True)
class Make:
    name: str
    title: str
    driver: str
    """As in a URI."""
    signs: str
    """A pattern for the driver and hardware keys of an open device."""
    bits: int = 12
    timed_channels: int = 64
    """Its timestamps are the hardware's in a stream of up to this many channels. Otherwise they mean nothing."""
    most_channels: int = 64
    reports_late_writes: bool = True
    needs_timed_start: bool = False
    """Of several channels, to line them up."""
    cannot_send: str = ""
    rx_arguments: Mapping[str, str] = field(default_factory=dict)

    def check(self, node: str, duties: Duties) -> None:
        if duties.transmit and self.cannot_send:
            raise InputError(f"{self.title} cannot be {node}: {self.cannot_send}; it can be the destination")
        if duties.antennas > self.most_channels:
            raise InputError(f"antennas: {self.title} has only {self.most_channels}; lower it, or use another radio")


MAKES = (
    Make("usrp", "a USRP", "uhd", r"^(b1|b2|e3|n2|n3|x3|x4)\w*\b|usrp", needs_timed_start=True),
    Make("bladerf", "a bladeRF", "bladerf", "bladerf", timed_channels=1, most_channels=2),
    Make("lime", "a LimeSDR", "lime", "lime", most_channels=2, reports_late_writes=False),
    Make(
        "hackrf",
        "a HackRF",
        "hackrf",
        "hackrf",
        bits=8,
        timed_channels=0,
        most_channels=1,
        cannot_send="it is half duplex, takes tens of ms to turn round, and cannot send at a given time",
    ),
    Make(
        "rtl-sdr",
        "an RTL-SDR",
        "rtlsdr",
        "rtl-?sdr",
        bits=8,
        timed_channels=0,
        most_channels=1,
        cannot_send="it has no transmitter",
        # By default it hands over 131,072 samples at a time, which is as long as a turnaround.
        rx_arguments={"bufflen": "32768"},
    ),
)
_OTHER = Make(
    "other",
    "a radio with this driver",
    "",
    "",
    timed_channels=0,
    cannot_send="only the timestamps of USRPs, bladeRFs and LimeSDRs are known to be real",
)
_NAMING_KEYS = ("serial", "addr", "resource")
_EXAMPLE = "driver=uhd,type=b200,serial=SERIAL"


def arguments_of(uri: str) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in uri.split(","))
    return {key.strip(): value.strip() for key, _, value in pairs if key.strip()}


def make_in(uri: str | None) -> Make | None:
    """The make that ``uri`` names, if it names a known one."""
    arguments = arguments_of(uri or "")
    driver = arguments.get("remote:driver" if arguments.get("driver") == "remote" else "driver")
    return next((make for make in MAKES if make.driver == driver), None)


def make_of(uri: str, keys: str) -> Make:
    """Of an open device, whose driver and hardware ``keys`` tell what a server has made."""
    return make_in(uri) or next((make for make in MAKES if re.search(make.signs, keys.lower())), _OTHER)


def uri_of(settings: RadioSettings, node: str) -> str:
    """SoapySDR searches for whatever a URI leaves open, on the network too, and takes the first radio that it finds."""
    key, uri = f"radio.nodes.{node}.uri", settings.of(node).uri
    if not uri:
        raise InputError(
            f"{key}: {node} needs the arguments of its own radio, such as {_EXAMPLE} (`SoapySDRUtil --find=driver=uhd` "
            "lists them), or try without radios: --set radio.backend=virtual-soapy"
        )
    arguments = arguments_of(uri)
    if not (driver := arguments.get("driver")) or not uri.isprintable():
        raise InputError(f"{key}: {uri!r} names no driver, so every driver would search; write it as {_EXAMPLE}")
    if "plutosdr" in (driver, arguments.get("remote:driver")):
        raise InputError(
            f"{key}: Soapy's driver for Plutos scans the network and hides lost samples; "
            f"set radio.nodes.{node}.backend to pluto, with a usb: or ip: URI"
        )
    if driver == "remote" and not re.fullmatch(r"(tcp://)?(\w[\w.-]*|\[\S+\])(:\d+)?", arguments.get("remote", "")):
        raise InputError(f"{key}: {uri!r} does not name one server; add remote=tcp://HOST:PORT")
    if driver != "remote" and not any(map(arguments.get, _NAMING_KEYS)):
        raise InputError(f"{key}: {uri!r} does not name one radio; add serial=SERIAL or addr=ADDRESS")
    return uri
