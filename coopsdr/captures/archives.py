"""The members of tar and zip files, which are read where they lie and never unpacked."""

import functools
import itertools
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from coopsdr._support.errors import InputError
from coopsdr.captures.binary import Span
from coopsdr.captures.recording import Options

_MOST_MEMBERS = 10_000


def is_zip(head: bytes) -> bool:
    return head.startswith(b"PK\3\4")


def is_tar(head: bytes) -> bool:
    """The oldest kind has no signature, only the checksum of its first header."""
    checksum = b"%o" % (sum(head[:148]) + 8 * ord(" ") + sum(head[156:512]))
    return head[257:262] == b"ustar" or (len(head) >= 512 and head[148:156].strip(b"\0 ").lstrip(b"0") == checksum)


def members_of(path: Path, options: Options) -> dict[PurePosixPath, Span]:
    listing = _zip_members(path) if is_zip(Span.of(path).part(0, 4).read()) else _tar_members(path, options)
    return {PurePosixPath(name): span for name, span in itertools.islice(listing, _MOST_MEMBERS)}


def _tar_members(path: Path, options: Options) -> Iterator[tuple[str, Span]]:
    @contextmanager
    def open_member(member: tarfile.TarInfo) -> Iterator[IO[bytes]]:
        with tarfile.open(path) as archive:
            file = archive.extractfile(member)
            assert file is not None
            yield file

    if not tarfile.is_tarfile(path):
        raise InputError("it is not a SigMF archive or an iq.tar, which are tar or zip files")
    with tarfile.open(path) as archive:
        for member in archive:
            if member.isfile():
                yield member.name, Span(functools.partial(open_member, member), member.size)
        # A compressed stream's checksum is at its very end, behind the last member.
        try:
            while archive.fileobj and archive.fileobj.read(2**20):
                pass
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            options.warn(f"the archive is damaged or cut short ({error}), so samples may be wrong; copy it again")


def _zip_members(path: Path) -> Iterator[tuple[str, Span]]:
    @contextmanager
    def open_member(member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            yield file

    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            yield member.filename, Span(functools.partial(open_member, member), member.file_size)
