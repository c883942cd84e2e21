"""The folder that `replay --out` writes."""

from collections.abc import Generator, Iterable
from contextlib import closing, suppress
from itertools import takewhile
from pathlib import Path

from coopsdr._support.errors import RunError
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.attempt_table import ATTEMPTS, AttemptTable
from coopsdr.testbed.results.folders import CONFIG, FRAMES, FrameLog, claim_folder, write_summary
from coopsdr.testbed.results.records import Record


def kept_in(folder: Path, experiment: Experiment, records: Iterable[Record]) -> Generator[Record, None, None]:
    """Passes ``records`` on, but for attempts. If they end before the summary, the folder is put back as it was."""
    new_folders = list(takewhile(lambda path: not path.exists(), [folder, *folder.parents]))
    claim_folder(folder, experiment)
    whole = False
    try:
        with closing(FrameLog(folder)) as log, closing(AttemptTable(folder)) as table:
            for record in records:
                if record["type"] == "attempt":
                    table.append({name: value for name, value in record.items() if name != "type"})
                    continue
                if record["type"] == "summary":
                    write_summary(folder, record)
                    whole = True
                else:
                    log.append(record)
                yield record
    except OSError as error:
        raise RunError(f"cannot write to {folder}: {error.strerror}; make room or use another --out") from None
    finally:
        if not whole:
            with suppress(OSError):
                for name in (CONFIG, FRAMES, ATTEMPTS):
                    (folder / name).unlink(missing_ok=True)
                for path in new_folders:
                    path.rmdir()
