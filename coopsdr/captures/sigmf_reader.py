"""Reads SigMF.

The `sigmf` package is not used here: it keeps every annotation in memory, unpacks compressed archives whole, and
refuses a byte-order mark or a hash in upper case.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from coopsdr._support.errors import InputError
from coopsdr._support.text import decode
from coopsdr.captures.binary import Span, read_binary
from coopsdr.captures.recording import Options, Recording, stated_hertz
from coopsdr.captures.sample_types import FORMAT_ADVICE, SampleType
from coopsdr.captures.sigmf_files import DATA, META, Archive, Pair
from coopsdr.captures.sigmf_writer import NAMESPACE

MOST_META_BYTES = 2**30

# Captures without these are as little use as annotations, of which there may be millions.
_CAPTURE_KEYS = ("core:frequency", "core:header_bytes")

_Count = Annotated[int, Field(ge=0)]


class _Core(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}", defer_build=True)


class _Global(_Core):
    datatype: Any = None
    sample_rate: Any = None
    sha512: str | None = None
    dataset: str | None = None
    num_channels: int = Field(1, ge=1, le=64)
    offset: _Count = 0
    trailing_bytes: _Count = 0


class _Capture(_Core):
    sample_start: _Count = 0
    header_bytes: _Count = 0
    frequency: Any = None


class _Meta(BaseModel):
    fields: _Global = Field(alias="global")
    captures: list[_Capture] | None = None


def read_sigmf_pair(path: Path, options: Options) -> Recording:
    return _read(Pair(path), options)


def read_sigmf_archive(members: Mapping[PurePosixPath, Span], options: Options) -> Recording:
    outer, inner = _recording_and_channel(options)
    return _read(Archive.among(members, outer), inner)


def read_sigmf_collection(path: Path, options: Options) -> Recording:
    """Its recordings lie beside it. Each is a name and a hash, as an object or, before SigMF 1.0, as a list."""
    names = []
    match json.loads(decode(Span.of(path).part(0, MOST_META_BYTES).read()), strict=False):
        case {"collection": {"core:streams": list(streams)}}:
            for stream in streams:
                match stream:
                    case {"name": str(name)} | [str(name), *_]:
                        names.append(PureWindowsPath(name).name.removesuffix(META))
    if not names:
        raise InputError("this SigMF collection names no recording in core:streams")
    outer, inner = _recording_and_channel(options)
    return _read(Pair(path.with_name(outer.choose(names, "recording") + META)), inner)


def _recording_and_channel(options: Options) -> tuple[Options, Options]:
    """The pick is NAME or NAME:CHANNEL. A name may hold a time of day, whose parts have two digits."""
    if match := re.fullmatch(r"(.+):(\d)", options.pick or ""):
        return replace(options, pick=match[1]), replace(options, pick=match[2])
    return options, replace(options, pick=None)


def _read(files: Pair | Archive, options: Options) -> Recording:
    if (meta_file := files.find(files.stem + META)) is None:
        if options.sample_type is None or (data := files.find(files.stem + DATA)) is None:
            raise InputError(
                f"its metadata file {files.stem}{META} is missing; put it beside the data, "
                "or describe the samples with --format and --sample-rate"
            )
        return read_binary([data], options.sample_type, options)
    meta, extras = _parse(meta_file)
    fields, captures = meta.fields, meta.captures or [_Capture()]
    if options.sample_type is None and fields.datatype is None:
        raise InputError(f"its metadata has no core:datatype, so the sample type is unknown; {FORMAT_ADVICE}")
    sample_type = options.sample_type or SampleType.named(str(fields.datatype))
    data = _find_data(files, fields)
    if fields.sha512 and not options.ignore_hash:
        _check_hash(data, fields.sha512)
    # Two real channels that are read as complex are one channel's I and Q.
    is_iq = str(fields.datatype).lower().startswith("r") and fields.num_channels == 2
    channels = options.channels or (1 if is_iq else fields.num_channels)
    match extras:
        case {"config": {"antennas": int(antennas)}} if options.antennas is None:
            options = replace(options, antennas=antennas)
    spans = _between_headers(data, fields, captures, sample_type.size * channels)
    recorded = sum(span.size for span in spans) // (sample_type.size * channels)
    if not extras and (missing := captures[-1].sample_start - fields.offset - recorded) > 0:
        options.warn(f"the data is cut short: its last capture begins {missing:,} samples behind its end")
    if any(capture.frequency not in (None, captures[0].frequency) for capture in captures):
        options.warn("the centre frequency changes during the recording; the first is taken for all of it")
    return replace(
        read_binary(spans, sample_type, options, channels),
        sample_rate=stated_hertz(fields.sample_rate),
        carrier=stated_hertz(captures[0].frequency),
        extras=extras,
    )


def _parse(file: Span) -> tuple[_Meta, dict[str, Any]]:
    """The core fields, and those of our own namespace."""
    nothing: dict[str, Any] = {}

    def without_annotations(fields: dict[str, Any]) -> dict[str, Any]:
        return nothing if "core:sample_start" in fields and fields.keys().isdisjoint(_CAPTURE_KEYS) else fields

    if file.size > MOST_META_BYTES:
        raise InputError(f"its metadata is larger than the limit of {MOST_META_BYTES >> 30} GiB")
    if decode(file.part(0, 4096).read()).lstrip()[:1] != "{":
        raise InputError("its SigMF metadata is not valid JSON: it must be an object, which begins with {")
    try:
        tree = json.loads(decode(file.read()), object_hook=without_annotations, strict=False)
        meta = _Meta.model_validate(tree)
    except ValidationError as error:
        first = error.errors()[0]
        reason = "must be an object" if first["type"] == "model_type" else first["msg"].lower()
        raise InputError(f"its SigMF metadata is not valid: {'.'.join(map(str, first['loc']))}: {reason}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"its SigMF metadata is not valid JSON: {error}") from None
    prefix = f"{NAMESPACE}:"
    return meta, {key.removeprefix(prefix): value for key, value in tree["global"].items() if key.startswith(prefix)}


def _find_data(files: Pair | Archive, fields: _Global) -> Span:
    # Only a file beside the metadata is ever read, whatever path the metadata gives.
    names = [PureWindowsPath(fields.dataset).name] if fields.dataset else []
    names.append(files.stem + DATA)
    if (data := next(filter(None, map(files.find, names)), None)) is None:
        raise InputError(
            f"its data file {names[0]} is missing; put it beside the metadata, "
            "or replay the file of samples itself with --format and --sample-rate"
        )
    return data


def _check_hash(data: Span, expected: str) -> None:
    digest = hashlib.sha512()
    for chunk in data.chunks(2**20):
        digest.update(chunk)
    if digest.hexdigest() != expected.strip().lower():
        raise InputError(
            "the data does not match the SHA-512 hash in its metadata (core:sha512), so it was cut short, damaged "
            "or replaced; copy it again, or read it anyway with --ignore-hash"
        )


def _between_headers(data: Span, fields: _Global, captures: list[_Capture], sample_size: int) -> list[Span]:
    """The runs of samples in a file that also holds other bytes, which SigMF calls a non-conforming dataset."""
    data = data.part(0, data.size - fields.trailing_bytes)
    spans, position, sample = [], captures[0].header_bytes, 0
    for capture in captures[1:]:
        if capture.header_bytes:
            count = max(capture.sample_start - fields.offset - sample, 0)
            spans.append(data.part(position, count * sample_size))
            position, sample = position + count * sample_size + capture.header_bytes, sample + count
    return [*spans, data.part(position)]
