"""What this project's own recordings hold besides samples."""

import json
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from coopsdr.captures.sigmf_writer import SigmfWriter
from coopsdr.testbed.config import as_tree
from coopsdr.testbed.config.experiment import FORMAT_VERSION, Experiment
from coopsdr.testbed.results.folders import RECORDING
from coopsdr.testbed.results.traffic import StoredTraffic


def start_recording(
    stem: Path,
    datatype: str,
    description: str,
    experiment: Experiment,
    traffic: StoredTraffic,
    with_source: bool,
    antennas: int = 1,
) -> SigmfWriter:
    """``with_source`` says that the source's own frames may be in it too."""
    extras = {
        "format_version": FORMAT_VERSION,
        "config": as_tree(experiment),
        "traffic": traffic.model_dump(),
        "with_source": with_source,
    }
    return SigmfWriter(
        stem, datatype, experiment.radio.sample_rate, experiment.radio.carrier, description, extras, antennas
    )


def read_run_traffic(folder: Path) -> StoredTraffic | None:
    """What a run's recording says was sent. Only the head of its metadata is read, for the rest grows with the run."""
    with suppress(OSError, ValueError, KeyError), (folder / f"{RECORDING}.sigmf-meta").open(encoding="utf-8") as meta:
        head = "".join(takewhile(lambda line: not line.startswith(' "captures"'), meta))
        return StoredTraffic.model_validate(json.loads(head.rstrip(",\n") + "}")["global"]["coopsdr:traffic"])
    return None
