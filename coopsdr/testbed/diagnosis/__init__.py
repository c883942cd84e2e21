"""Why a run lost more frames than its SNR explains, from what a real lab has: the run's folder, and never `air`."""

from pathlib import Path

from coopsdr.testbed.report.run_folder import RunFolder
from coopsdr.testbed.results.records import Record
from coopsdr.testbed.results.traffic import StoredTraffic

_NOTABLE_LOSS = 0.1


def advise(folder: Path, summary: Record, traffic: StoredTraffic, run: RunFolder | None = None) -> list[str]:
    """One sentence for each cause. Empty if little was lost, or no more than the SNR explains.

    ``run`` has the frames to judge, if not those of the whole log.
    """
    if (summary["per"] or 0) <= _NOTABLE_LOSS:
        return []
    from coopsdr.testbed.diagnosis.causes import find_causes

    return find_causes(folder, summary, traffic, run)
