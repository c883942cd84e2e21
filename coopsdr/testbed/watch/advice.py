"""Why a live run is losing frames: the diagnosis that follows a run, on the newest frames alone."""

from collections.abc import Sequence
from pathlib import Path

from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.diagnosis import advise
from coopsdr.testbed.report.run_folder import LoggedFrame, RunFolder
from coopsdr.testbed.results.recordings import read_run_traffic
from coopsdr.testbed.watch.frame_log import Line
from coopsdr.testbed.watch.standing import Standing


def advice_for(folder: Path, experiment: Experiment, now: Standing, lines: Sequence[Line], per: float) -> list[str]:
    """``lines`` are of the relays' frames and the source's, and ``per`` is the share of them that was lost."""
    if (traffic := read_run_traffic(folder)) is None:
        return []
    frames = [LoggedFrame.model_validate(line.model_dump()) for line in lines]
    # A recording that keeps only some frames lists only those.
    sent = {"frames": now.frames_planned or 0, "resent": [], "attempts": None, "slipped": now.slipped_attempts or []}
    summary = now.model_dump() | {"per": per}
    return advise(
        folder, summary, traffic.model_copy(update=sent), RunFolder(folder, experiment, None, frames, whole=True)
    )
