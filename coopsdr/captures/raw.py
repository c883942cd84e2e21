"""Files of samples alone, whose name is all that describes them."""

import re
from dataclasses import replace
from pathlib import Path

from coopsdr._support.errors import InputError
from coopsdr._support.units import format_hertz
from coopsdr.captures.binary import Span, read_binary
from coopsdr.captures.recording import Options, Recording
from coopsdr.captures.sample_types import FORMAT_ADVICE, SampleType

# Gqrx, and tools that follow it, end the name of a cf32 file with its centre frequency and its sample rate.
_GQRX_NAME = re.compile(r".*_([1-9]\d{5,10})_([1-9]\d{3,8})(?:_fc)?\.raw", re.IGNORECASE)
_DATE_AND_TIME = re.compile(r".*_(20)?\d\d[01]\d[0-3]\d_[0-2]\d[0-5]\d([0-5]\d)?\.raw", re.IGNORECASE)


def read_raw(path: Path, options: Options) -> Recording:
    if (match := _GQRX_NAME.fullmatch(path.name)) and not _DATE_AND_TIME.fullmatch(path.name):
        carrier, rate = int(match[1]), int(match[2])
        options.warn(
            f"going by its name, this is a Gqrx file: cf32, {format_hertz(rate, 'S/s')}, {format_hertz(carrier)}"
        )
        recording = read_binary([Span.of(path)], options.sample_type or SampleType.named("cf32"), options)
        return replace(recording, sample_rate=rate, carrier=carrier)
    if options.sample_type is None and not SampleType.is_name(path.suffix[1:]):
        raise InputError(f"its sample type is unknown, as neither a header nor its extension gives it; {FORMAT_ADVICE}")
    return read_binary([Span.of(path)], options.sample_type or SampleType.named(path.suffix[1:]), options)
