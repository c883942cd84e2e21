"""Finds the two files of a SigMF recording, side by side in a folder or inside an archive."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from coopsdr._support.errors import InputError
from coopsdr.captures.binary import Span
from coopsdr.captures.recording import Options

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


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
    def among(cls, members: Mapping[PurePosixPath, Span], options: Options) -> "Archive":
        # macOS adds a hidden twin of each file.
        metas = {name.stem: name for name in members if name.suffix.lower() == META and not name.name.startswith("._")}
        if not metas:
            raise InputError(f"this archive holds no {META} file; unpack it, and name the recording inside")
        return cls(members, metas[options.choose(list(metas), "recording")])

    @property
    def stem(self) -> str:
        return self.path.stem

    def find(self, name: str) -> Span | None:
        wanted = str(self.path.parent / name).lower()
        return next((span for member, span in self.members.items() if str(member).lower() == wanted), None)
