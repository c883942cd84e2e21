"""Output folders, which are never overwritten."""

import itertools
import json
import os
import time
from pathlib import Path

from coopsdr._support.errors import InputError
from coopsdr.testbed.config import as_yaml, load_experiment
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.records import Record
from coopsdr.waveform.schemes import reading_stored

CONFIG, FRAMES, SUMMARY, RECORDING = "config.yaml", "frames.jsonl", "summary.json", "destination"


def claim_folder(folder: Path | None, experiment: Experiment, parent: str = "runs") -> Path:
    """Make a new or empty ``folder`` ours, by writing the config into it. By default one named after the time."""
    stamp = time.strftime("%Y%m%d-%H%M%S")
    names = (Path(parent, stamp if number == 1 else f"{stamp}-{number}") for number in itertools.count(1))
    for candidate in [folder] if folder else names:
        try:
            candidate.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {candidate}: {error.strerror}; name another with --out") from None
        try:
            if not any(candidate.iterdir()):
                with (candidate / CONFIG).open("x", encoding="utf-8") as file:
                    file.write(as_yaml(experiment))
                return candidate
        except FileExistsError:
            continue
        except PermissionError:
            raise InputError(f"may not write to {candidate}; name another folder with --out") from None
    raise InputError(f"{folder} already exists and is not empty; name a new folder with --out")


def read_folder_config(folder: Path) -> Experiment:
    """What a plugin that is not loaded would add is left out, so that results can be read without it."""
    if not (path := folder / CONFIG).is_file():
        reason = f"holds no {CONFIG}" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder} {reason}; name the folder that a run, a replay or a sweep wrote")
    with reading_stored():
        try:
            return load_experiment(path)
        except InputError:
            return load_experiment(path, ["receiver.detector=null"])


class LineFile:
    """A new file that only ever holds whole lines, even after a full disk."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb", buffering=0)

    def write(self, lines: str) -> None:
        end, rest = self._file.tell(), lines.encode()
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            self._file.truncate(end)
            self._file.seek(end)
            raise

    def close(self) -> None:
        self._file.close()


class FrameLog(LineFile):
    """`frames.jsonl`."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder / FRAMES)

    def append(self, record: Record) -> None:
        self.write(json.dumps(record) + "\n")


def write_summary(folder: Path, summary: Record) -> None:
    replace_file(folder / SUMMARY, json.dumps(summary, indent=1) + "\n")


def replace_file(path: Path, text: str) -> None:
    """A reader, a crash or a full disk finds either the old file or the new one."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        # The text may hold a file's name, which need not be valid Unicode.
        draft.write_bytes(text.encode(errors="replace"))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
