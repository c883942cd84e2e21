"""A folder's table of attempts. For a folder from before there was one, it is worked out from the frame lines."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from coopsdr._support.errors import InputError
from coopsdr.testbed.results.attempt_table import ATTEMPTS, attempt_row, read_table
from coopsdr.testbed.results.attempts import ROUTE_OF, Attempt, Find, Outcome
from coopsdr.testbed.results.folders import FRAMES
from coopsdr.testbed.results.frame_lines import BriefLine, Lane, Log, Reader
from coopsdr.testbed.results.recordings import read_run_traffic
from coopsdr.testbed.results.records import Record
from coopsdr.testbed.results.status import read_status


def read_attempts(folder: Path, summary: Record | None) -> Iterator[Record]:
    if (folder / ATTEMPTS).is_file():
        return read_table(folder)
    if summary and summary.get("frames_sent") is None:
        raise InputError(
            f"{folder} is the replay of a recording that does not say what was sent, so it has no attempts"
        )
    return _from_lines(folder, summary or read_status(folder))


def slipped_attempts(folder: Path) -> list[tuple[int, int]]:
    """A recording lists them only once it is closed, and then only if it is whole."""
    listed, stored = read_status(folder).get("slipped_attempts"), read_run_traffic(folder)
    return [(first, end) for first, end in listed] if listed is not None else stored.slipped if stored else []


def _from_lines(folder: Path, summary: Record) -> Iterator[Record]:
    first, *further = summary.get("detectors") or [summary.get("detector", "")]
    finds: dict[Lane, dict[int, Find]] = defaultdict(dict)
    sequences: dict[int, int | None] = {}
    for number, _, line, lane in Reader(Log(folder / FRAMES, further=tuple(further)), BriefLine):
        find = Find(line.errors, line.start_sample, line.snr_db)
        finds[lane][number] = min(find, finds[lane].get(number, find))
        sequences |= {number: line.sequence} if line.crc_ok else {}
    stored, slipped = read_run_traffic(folder), slipped_attempts(folder)
    kinds = [kind for kind in ("direct", "combined") if summary.get(kind) or finds[Lane(kind)]]
    for number in range(summary.get("frames_sent", max(finds[Lane("frame")], default=-1) + 1)):
        attempt = Attempt(number, number, any(begin <= number < end for begin, end in slipped), number)
        sequence = stored.sequence(number) if stored and stored.frames else sequences.get(number)
        for name in (first, *further):
            lanes = [Lane("frame", name * (name != first))]
            lanes += [Lane(kind) for kind in kinds if name == first or kind == "direct"]
            outcomes = {ROUTE_OF[lane.kind]: Outcome(attempt, finds[lane].get(number)) for lane in lanes}
            yield attempt_row(name, outcomes) | {"sequence": sequence}
