"""What the doctor saves for a bug report."""

import io
import json
import logging
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from coopsdr import __version__
from coopsdr._support.arrays import Samples
from coopsdr._support.errors import RunError
from coopsdr.captures.sigmf_writer import SigmfWriter
from coopsdr.nodes.radios.base import as_ci16
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.doctor.finding import Finding
from coopsdr.testbed.doctor.surroundings import Look
from coopsdr.testbed.results.folders import replace_file


@dataclass
class Notes:
    findings: list[Finding] = field(default_factory=list)
    radios: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each one's identity, and its settings as read back."""
    survey: list[Look] = field(default_factory=list)
    recordings: dict[str, Samples] = field(default_factory=dict)
    """What each radio heard of the probes."""
    log: io.StringIO = field(default_factory=io.StringIO)

    @contextmanager
    def logging(self) -> Iterator[None]:
        """Keep what the back ends and their drivers say. Warnings still reach the terminal."""
        logger, kept, shown = logging.getLogger("coopsdr"), logging.StreamHandler(self.log), logging.StreamHandler()
        shown.setLevel(logging.WARNING)
        level, handlers = logger.level, logger.handlers
        logger.setLevel(logging.INFO)
        logger.handlers = [*handlers, kept, shown]
        try:
            yield
        finally:
            logger.setLevel(level)
            logger.handlers = handlers

    def save(self, folder: Path, experiment: Experiment) -> None:
        radio, origin = experiment.radio.hardware, "simulated" if experiment.simulated else "real"
        record = {
            "coopsdr": __version__,
            "python": platform.python_version(),
            "system": platform.platform(),
            "packages": {name: version(name) for name in ("numba", "numpy", "scipy")},
            "simulated": experiment.simulated,
            "findings": [finding._asdict() for finding in self.findings],
            "radios": self.radios,
            "survey": [look._asdict() for look in self.survey],
        }
        try:
            replace_file(folder / "findings.txt", "".join(f"{finding}\n" for finding in self.findings))
            replace_file(folder / "doctor.json", json.dumps(record, indent=1) + "\n")
            replace_file(folder / "drivers.log", self.log.getvalue())
            for node, samples in self.recordings.items():
                description = f"What {node} heard of the doctor's probes, on {origin} radios"
                rate, channels = radio.sample_rate, len(np.atleast_2d(samples))
                writer = SigmfWriter(folder / node, "ci16_le", rate, radio.carrier, description, {}, channels=channels)
                writer.write(as_ci16(samples))
                writer.close()
        except OSError as error:
            raise RunError(f"cannot write to {folder}: {error.strerror}; make room or use another --out") from None
