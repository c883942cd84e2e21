"""Finds the two files of a SigMF recording, side by side in a folder or inside an archive."""

import functools
import itertools
import tarfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from coopsdr._support.errors import InputError
from coopsdr.captures.binary import Span
from coopsdr.captures.recording import Options

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")

_MOST_MEMBERS = 10_000


def beside(path: Path, name: str) -> Path | None:
    """The file called ``name``, in any letter case, in the folder of ``path``."""
    if (exact := path.parent / name).is_file():
        return exact
    others = path.parent.iterdir() if path.parent.is_dir() else ()
    return next((other for other in others if other.name.lower() == name.lower() and other.is_file()), None)


@dataclass(frozen=True)
class Pair:
    """A recording's files in a folder."""

    path: Path
    """Either of them."""

    @property
    def stem(self) -> str:
        return self.path.stem

    def find(self, name: str) -> Span | None:
        return Span.of(found) if (found := beside(self.path, name)) else None


@dataclass(frozen=True)
class Archive:
    """A recording's files in a tar or zip file. They are read where they lie, and never unpacked."""

    members: Mapping[PurePosixPath, Span]
    path: PurePosixPath
    """Of the metadata."""

    @classmethod
    def open(cls, path: Path, options: Options) -> "Archive":
        with path.open("rb") as file:
            listing = _zip_members(path) if file.read(4) == b"PK\3\4" else _tar_members(path)
        members = {PurePosixPath(name): span for name, span in itertools.islice(listing, _MOST_MEMBERS)}
        # macOS adds a hidden twin of each file.
        metas = {name.stem: name for name in members if name.suffix.lower() == META and not name.name.startswith("._")}
        if not metas:
            raise InputError(f"this archive holds no {META} file")
        return cls(members, metas[options.choose(list(metas), "recording")])

    @property
    def stem(self) -> str:
        return self.path.stem

    def find(self, name: str) -> Span | None:
        wanted = str(self.path.parent / name).lower()
        return next((span for member, span in self.members.items() if str(member).lower() == wanted), None)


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
