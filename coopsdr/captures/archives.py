"""The members of tar and zip files, which are read where they lie and never unpacked."""

import functools
import itertools
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from coopsdr._support.errors import InputError
from coopsdr.captures.binary import Span

_MOST_MEMBERS = 10_000


def is_zip(head: bytes) -> bool:
    return head.startswith(b"PK\3\4")


def is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def members_of(path: Path) -> dict[PurePosixPath, Span]:
    listing = _zip_members(path) if is_zip(Span.of(path).part(0, 4).read()) else _tar_members(path)
    return {PurePosixPath(name): span for name, span in itertools.islice(listing, _MOST_MEMBERS)}


def _tar_members(path: Path) -> Iterator[tuple[str, Span]]:
    @contextmanager
    def open_member(member: tarfile.TarInfo) -> Iterator[IO[bytes]]:
        with tarfile.open(path) as archive:
            file = archive.extractfile(member)
            assert file is not None
            yield file

    if not tarfile.is_tarfile(path):
        raise InputError("it is not a SigMF archive, which is a tar or zip file")
    with tarfile.open(path) as archive:
        for member in archive:
            if member.isfile():
                yield member.name, Span(functools.partial(open_member, member), member.size)


def _zip_members(path: Path) -> Iterator[tuple[str, Span]]:
    @contextmanager
    def open_member(member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            yield file

    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            yield member.filename, Span(functools.partial(open_member, member), member.file_size)
