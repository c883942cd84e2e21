"""A sweep folder in use: making it or resuming it, and the journal of its trials."""

import fcntl
import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import yaml

from coopsdr._support.errors import InputError
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.blocks import Block
from coopsdr.testbed.results.folders import CONFIG, read_folder_config, replace_file
from coopsdr.testbed.results.sweep_table import HEADER, RESULTS, Header, is_sweep, read_header
from coopsdr.testbed.results.swept_values import plain
from coopsdr.testbed.sweep.points import sweep_tree

TRIALS = "trials.jsonl"

_ELSEWHERE = "or name a new folder with --out"


def default_folder(experiment: Experiment, header: Header) -> Path:
    """Named after the config and the release, so that the same command resumes and another does not collide."""
    digest = hashlib.sha256(json.dumps([header.coopsdr, _identity(experiment, header)]).encode()).hexdigest()
    return Path("sweeps", f"{experiment.frame.scheme}-{digest[:8]}")


class Journal:
    """`trials.jsonl`, from which all results follow. A line that a crash or a full disk cut short is dropped."""

    def __init__(self, folder: Path, file: BinaryIO) -> None:
        self._folder, self._file = folder, file

    def recover(self) -> Iterator[Block]:
        end = 0
        for block, length in _lines(self._folder):
            end += length
            yield block
        self._file.truncate(end)

    def append(self, block: Block) -> None:
        rest = block.model_dump_json(exclude_defaults=True).encode() + b"\n"
        while rest:
            rest = rest[self._file.write(rest) :]


def read_blocks(folder: Path) -> Iterator[Block]:
    return (block for block, _ in _lines(folder))


@contextmanager
def open_folder(folder: Path, experiment: Experiment, header: Header, fresh: bool = False) -> Iterator[Journal]:
    """``folder`` must be new, empty, or from the same sweep, or to start ``fresh`` from any. It is locked meanwhile."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / TRIALS).exists() and any(folder.iterdir()):
            reason = f"has lost its {TRIALS}" if is_sweep(folder) else "is not empty and holds no sweep to resume"
            raise InputError(f"{folder} {reason}; name a new folder with --out")
        file = (folder / TRIALS).open("ab", buffering=0)
    except OSError as error:
        raise InputError(f"cannot use the folder {folder}: {error.strerror}; name another with --out") from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another sweep is running in {folder}; wait for it, {_ELSEWHERE}") from None
        if fresh and is_sweep(folder):
            _discard(folder, file)
        if file.tell():
            _check_same(folder, experiment, header)
        else:
            replace_file(folder / CONFIG, yaml.safe_dump(sweep_tree(experiment), sort_keys=False, allow_unicode=True))
            replace_file(folder / HEADER, header.model_dump_json(indent=1) + "\n")
        yield Journal(folder, file)


def _discard(folder: Path, journal: BinaryIO) -> None:
    """All that follows from the journal. A live sweep's runs stay, for their recordings cannot be made again."""
    journal.truncate(0)
    journal.seek(0)
    for path in (folder / RESULTS, folder / "report.html", *folder.glob("figures/*.p[dn][fg]")):
        path.unlink(missing_ok=True)


def _lines(folder: Path) -> Iterator[tuple[Block, int]]:
    with (folder / TRIALS).open("rb") as file:
        for line in file:
            try:
                block = Block.model_validate_json(line)
            except ValueError:
                return
            if line.endswith(b"\n"):
                yield block, len(line)


def _check_same(folder: Path, experiment: Experiment, header: Header) -> None:
    old_header = read_header(folder)
    old, new = _identity(read_folder_config(folder), old_header), _identity(experiment, header)
    changes = [
        f"{key} was {old.get(key, 'not set')} and is now {new.get(key, 'not set')}"
        for key in old | new
        if old.get(key) != new.get(key)
    ]
    if changes:
        more = f", and {len(changes) - 5} more" if len(changes) > 5 else ""
        raise InputError(
            f"cannot resume the sweep in {folder}, because the config has changed: {'; '.join(changes[:5])}{more}. "
            f"Undo that, or discard its results with --fresh, {_ELSEWHERE}"
        )


def _identity(experiment: Experiment, header: Header) -> dict[str, Any]:
    """All that the user chose and that decides the results, under dotted names."""
    identity = dict(_flatten(sweep_tree(experiment)))
    del identity["sweep.workers"]
    identity["the order of sweep.over"] = plain(list(experiment.sweep.over))
    identity["the order of sweep.curves"] = plain(list(experiment.sweep.curves))
    return identity | {f"the plugin {name}": f"sha256:{digest[:12]}" for name, digest in header.plugins.items()}


def _flatten(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", plain(value)
