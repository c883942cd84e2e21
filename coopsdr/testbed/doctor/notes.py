"""What the doctor saves for a bug report."""

import json
import platform
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from coopsdr import __version__
from coopsdr._support.arrays import Samples
from coopsdr._support.errors import RunError
from coopsdr.captures.sigmf_writer import SigmfWriter
from coopsdr.nodes.radios.base import quantise
from coopsdr.nodes.radios.pluto.device import TX_SHIFT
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

    def save(self, folder: Path, experiment: Experiment) -> None:
        radio, origin = experiment.radio.hardware, "simulated" if experiment.simulated else "real"
        record = {
            "coopsdr": __version__,
            "python": platform.python_version(),
            "system": platform.platform(),
            "simulated": experiment.simulated,
            "findings": [finding._asdict() for finding in self.findings],
            "radios": self.radios,
            "survey": [look._asdict() for look in self.survey],
        }
        try:
            replace_file(folder / "findings.txt", "".join(f"{finding}\n" for finding in self.findings))
            replace_file(folder / "doctor.json", json.dumps(record, indent=1) + "\n")
            for node, samples in self.recordings.items():
                description = f"What {node} heard of the doctor's probes, on {origin} radios"
                writer = SigmfWriter(folder / node, "ci16_le", radio.sample_rate, radio.carrier, description, {})
                writer.write(np.asarray(quantise(samples) << TX_SHIFT, "<i2").tobytes())
                writer.close()
        except OSError as error:
            raise RunError(f"cannot write to {folder}: {error.strerror}; make room or use another --out") from None
