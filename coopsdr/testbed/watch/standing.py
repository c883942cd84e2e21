"""How a run stands: its summary if it has ended, over what it last said of itself."""

import json
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

from coopsdr.testbed.report.run_folder import Summary, read_summary
from coopsdr.testbed.results.counts import Counts
from coopsdr.testbed.results.folders import SUMMARY
from coopsdr.testbed.results.frame_lines import Lane
from coopsdr.testbed.results.status import read_status
from coopsdr.testbed.watch.view import is_fresh


class NodeState(BaseModel):
    state: str
    trouble: str | None = None


class Standing(Summary):
    time: float | None = None
    frames_planned: int | None = None
    slipped_attempts: list[tuple[int, int]] | None = None
    """None in the folders of older releases, whose recording has them."""
    nodes: dict[str, NodeState] = {}
    notices: list[str] = []

    @property
    def ended(self) -> bool:
        return self.status not in ("starting", "running", "unknown")

    @property
    def live(self) -> bool:
        return not self.ended and is_fresh(self.time)

    @property
    def killed(self) -> bool:
        """Or it hangs."""
        return not self.ended and not self.live

    def counts(self, lane: Lane) -> Counts | None:
        if lane.detector:
            return (self.detectors or {}).get(lane.detector)
        return {"frame": self, "direct": self.direct, "combined": self.combined}[lane.kind]


_UNKNOWN = Standing(format_version=1, frames_found=0, air_seconds=0, detector="", status="unknown")


def read_standing(folder: Path) -> Standing:
    """Its status is `unknown` if the run has said nothing yet, or was of an older release and was killed."""
    fields = read_status(folder)
    if read_summary(folder):
        fields |= json.loads((folder / SUMMARY).read_bytes())
    with suppress(ValidationError):
        return Standing.model_validate(fields)
    return _UNKNOWN
