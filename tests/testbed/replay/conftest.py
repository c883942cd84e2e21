import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.export import export_relays
from coopsdr.testbed.replay import Flags, prepare, replay
from coopsdr.testbed.results.traffic import Traffic


@dataclass
class Replayed:
    frames: list
    summary: dict
    notices: str

    @property
    def payloads(self):
        return [frame["payload_hex"] for frame in self.frames if frame["crc_ok"] is not False]


@pytest.fixture(scope="session")
def replayed():
    """Replays in process, as the command does."""

    def run(path, config=None, assignments=(), detectors=(), **flags):
        notices = []
        source, experiment = prepare(
            path, Flags(**flags), config and str(config), assignments, detectors, notices.append
        )
        *frames, summary = replay(source, experiment, detectors, notice=notices.append)
        return Replayed(frames, summary, "\n".join(notices))

    return run


@dataclass
class Air:
    """Two relays' exported frames, added with a CFO each and some noise."""

    samples: np.ndarray
    meta: dict
    payloads: list
    starts: list

    def save(self, folder: Path, samples=None, name="destination", **extras):
        """As one of our own recordings, which holds its config and what was sent, but with no hash."""
        fields = {key: value for key, value in self.meta["global"].items() if key != "core:sha512"}
        fields |= {f"coopsdr:{key}": value for key, value in extras.items()}
        (self.samples if samples is None else samples).astype("<c8").tofile(folder / f"{name}.sigmf-data")
        (folder / f"{name}.sigmf-meta").write_text(json.dumps(self.meta | {"global": fields, "annotations": []}))
        return folder / name


@pytest.fixture(scope="session")
def make_air(tmp_path_factory):
    def make(**tree):
        experiment, folder = build_experiment(tree), tmp_path_factory.mktemp("export")
        traffic = Traffic.planned(experiment, experiment.frame.waveform(2).packet, None)
        export_relays(experiment, traffic, folder)
        first, second = (np.fromfile(folder / f"relay-{relay}.sigmf-data", "<c8") for relay in (1, 2))
        turns = 2j * np.pi * np.arange(len(first))
        noise = 0.01 * np.random.default_rng(1).standard_normal(2 * len(first)).view(complex)
        samples = 0.9 * first * np.exp(0.011 * turns) + 0.6j * second * np.exp(-0.02 * turns) + noise
        meta = json.loads((folder / "relay-1.sigmf-meta").read_text())
        payloads = [traffic.payload(sequence).hex() for sequence in range(traffic.frames)]
        starts = [annotation["core:sample_start"] for annotation in meta["annotations"]]
        return Air(samples.astype(np.complex64), meta, payloads, starts)

    return make


@pytest.fixture(scope="session")
def air(make_air):
    """Three frames of the default config."""
    return make_air(frames=3)
