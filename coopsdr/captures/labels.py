"""The rate and the centre frequency, from what people and programs call them and from file names."""

import re
from collections.abc import Iterable
from dataclasses import replace

from coopsdr._support.units import format_hertz, parse_hertz
from coopsdr.captures.recording import Options, Recording

# Without digits and units, so Rohde & Schwarz's `Ch1_Clock[Hz]` is `chclock`.
_RATE_NAMES = {
    "fs",
    "samplerate",
    "samprate",
    "samplingrate",
    "samplingfrequency",
    "basebandsamplerate",
    "rxrate",
    "chclock",
}
_CARRIER_NAMES = {
    *("fc", "carrier", "carrierfrequency", "centerfrequency", "centrefrequency", "centerfreq", "centrefreq"),
    *("rxlo", "rxfreq", "inputcenter", "chcfrequency", "chcenterfrequency"),
}
_PERIOD_NAME = "xdelta"
"""Keysight's VSA, whose text and MAT files the IIO Oscilloscope imitates."""

_NUMBER = r"\d+(?:\.\d+)?"
_RTL_CARRIER, _RTL_RATE = rf"{_NUMBER}(?:M|[MG]Hz)", rf"{_NUMBER}(?:k|[kM]?sps)"
"""rtl_433 takes them in either order."""
_NO_DATE = r"(?!(?:20)?\d\d[01]\d[0-3]\d_[0-2]\d[0-5]\d(?:[0-5]\d)?\.raw$)"
GQRX_NAME = re.compile(rf"_{_NO_DATE}(?P<carrier>[1-9]\d{{5,10}})_(?P<rate>[1-9]\d{{3,8}})(?:_fc)?\.raw$", re.I)

# A lone `20MHz` or `100k` is as often a bandwidth or a length, so only these programs' whole patterns count.
_FILE_NAMES = {
    "Gqrx": GQRX_NAME,
    "osmocom": re.compile(rf"-f(?P<carrier>{_NUMBER}(?:e\+?\d\d?)?)-s(?P<rate>{_NUMBER}(?:e\+?\d\d?)?)[-.]", re.I),
    "rtl_433": re.compile(
        rf"(?:^|[_-])(?=(?:{_RTL_RATE}[_-])?(?P<carrier>{_RTL_CARRIER})[_.-])"
        rf"(?:{_RTL_CARRIER}[_-])?(?P<rate>{_RTL_RATE})[_.-]",
        re.I,
    ),
    "SDR++, SDR# or HDSDR": re.compile(r"_(?P<carrier>[1-9]\d{5,10}Hz|[1-9]\d{3,7}kHz)_(?:\d\d-\d\d-|IQ|RF)", re.I),
}


def labelled(recording: Recording, values: Iterable[tuple[str, float]]) -> Recording:
    """With the first rate and the first centre among these named numbers."""
    rate = carrier = None
    for label, value in values:
        name = re.sub("[^a-z]", "", label.lower()).removesuffix("hz")
        if rate is None and name in _RATE_NAMES:
            rate = value
        elif rate is None and name == _PERIOD_NAME and value > 0:
            # The period is written to 17 decimals, which leaves nine digits of the rate.
            rate = float(f"{1 / value:.9g}")
        elif carrier is None and name in _CARRIER_NAMES:
            carrier = value
    return replace(recording, sample_rate=rate, carrier=carrier)


def going_by_name(recording: Recording, file_name: str, options: Options) -> Recording:
    """With what its name says, where the file itself says nothing."""
    for program, pattern in _FILE_NAMES.items():
        if match := pattern.search(file_name):
            said = []
            if recording.sample_rate is None and "rate" in pattern.groupindex:
                recording = replace(recording, sample_rate=(rate := parse_hertz(match["rate"])))
                said.append(format_hertz(rate, "S/s"))
            if not recording.carrier:
                recording = replace(recording, carrier=(carrier := parse_hertz(match["carrier"])))
                said.append(f"centred on {format_hertz(carrier)}")
            if said:
                options.warn(f"going by its name, this is a file from {program}: {', '.join(said)}")
            break
    return recording
