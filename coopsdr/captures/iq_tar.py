"""Rohde & Schwarz's iq.tar: a tar file with the samples, and an XML file that describes them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import PurePosixPath, PureWindowsPath
from xml.etree import ElementTree

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError
from coopsdr.captures.binary import Span, read_binary
from coopsdr.captures.recording import Options, Recording, stated_hertz
from coopsdr.captures.sample_types import FORMAT_ADVICE, SampleType, real_valued

_ROOT = b"RS_IQ_TAR_FileFormat"
_TYPES = {"int8": "ci8", "int16": "ci16", "int32": "ci32", "float32": "cf32", "float64": "cf64"}
_MOST_XML_BYTES = 2**24

Members = Mapping[PurePosixPath, Span]


def description_among(members: Members) -> Span | None:
    described = (span for name, span in members.items() if name.suffix.lower() == ".xml")
    return next((span for span in described if _ROOT in span.part(0, 4096).read()), None)


def read_iq_tar(members: Members, description: Span, options: Options) -> Recording:
    try:
        root = ElementTree.fromstring(description.part(0, _MOST_XML_BYTES).read().rstrip(b"\0"))
    except (ElementTree.ParseError, LookupError) as error:
        raise InputError(f"the XML file in this iq.tar is not valid: {error}") from None

    def text(tag: str) -> str:
        return root.findtext(f"{{*}}{tag}", "").strip().lower()

    if (name := _TYPES.get(text("DataType"))) is None and options.sample_type is None:
        raise InputError(f"its DataType, {text('DataType')[:40]!r}, is unknown; {FORMAT_ADVICE}")
    if text("Format") == "real" and options.sample_type is None:
        raise real_valued("its Format says so", str(name))
    wanted = PureWindowsPath(text("DataFilename")).name
    if (data := next((span for member, span in members.items() if member.name.lower() == wanted), None)) is None:
        raise InputError(f"this iq.tar lacks the file of samples that its XML names, {wanted[:80]!r}")
    sample_type = options.sample_type or SampleType.named(str(name))
    recording = read_binary([data], sample_type, options, int(text("NumberOfChannels") or 1))
    if text("Samples").isdigit() and (missing := int(text("Samples")) - (recording.sample_count or 0)) > 0:
        options.warn(f"the file is cut short: its XML promises {missing:,} more samples")

    def from_polar() -> Iterator[Samples]:
        for block in recording.blocks():
            with np.errstate(invalid="ignore"):
                samples = block.real * np.exp(1j * block.imag)
            yield samples

    return replace(
        recording,
        blocks=from_polar if text("Format") == "polar" else recording.blocks,
        sample_rate=_hertz(root.find("{*}Clock")),
        carrier=_hertz(root.find(".//{*}CenterFrequency")),
    )


def _hertz(element: ElementTree.Element | None) -> float | None:
    return (
        None if element is None else stated_hertz(f"{(element.text or '').strip()} {element.get('unit', '')}".strip())
    )
