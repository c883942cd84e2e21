"""Writes a run's recording: all that the destination heard, only the damaged frames, or nothing."""

from pathlib import Path
from typing import Any

import numpy as np

from coopsdr.nodes.events import Heard
from coopsdr.nodes.plan import Plan
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.attempts import Attempt
from coopsdr.testbed.results.folders import RECORDING
from coopsdr.testbed.results.partial_samples import KEPT, RECENT, STRETCH, Ring, read_stretches
from coopsdr.testbed.results.recordings import start_recording
from coopsdr.testbed.results.traffic import StoredTraffic

# Half a second at the usual rate, which is two looks of the live view.
_LEAST_RING_SAMPLES = 2**19


def start_recorder(folder: Path, experiment: Experiment, plan: Plan, traffic: StoredTraffic) -> "Recorder":
    if experiment.keep_samples == "all":
        return Recorder(folder, experiment, traffic, "What the destination heard")
    return _PartialRecorder(folder, experiment, plan, traffic)


def kept_traffic(traffic: StoredTraffic, folder: Path) -> StoredTraffic:
    """What was sent of the frames that were kept. A replay then scores those frames and no others."""
    stretches = read_stretches(folder)
    sequences = [] if stretches is None else [number for number in stretches["sequence"].tolist() if number >= 0]
    return traffic.model_copy(update={"frames": 0, "resent": sequences, "attempts": len(sequences), "slipped": []})


class Recorder:
    def __init__(self, folder: Path, experiment: Experiment, traffic: StoredTraffic, what: str) -> None:
        description = f"{what}, on {experiment.radio.origin}"
        self._folder, self._traffic, whole = folder, traffic, experiment.keep_samples == "all"
        self._writer = start_recording(
            folder / RECORDING, "ci16_le", description, experiment, traffic, whole, experiment.antennas
        )

    def write(self, samples: bytes) -> None:
        self._writer.write(samples)

    def frame(self, frame: Heard, bit_errors: int | None, attempt: Attempt | None) -> None:
        """One of the relays' frames, whose samples have been written."""
        self._annotate(frame, frame.start_sample)

    def close(self, outcome: dict[str, Any]) -> None:
        """``outcome`` has the fields of the traffic that were not known at the start."""
        self._writer.close({"traffic": self._traffic.model_copy(update=outcome).model_dump()})

    def _annotate(self, frame: Heard, place: int) -> None:
        self._writer.annotate(place, frame.sample_count, "frame", {"sequence": frame.sequence, "crc_ok": frame.crc_ok})


class _PartialRecorder(Recorder):
    """Samples wait in a ring until it is known whether they hold a damaged frame."""

    def __init__(self, folder: Path, experiment: Experiment, plan: Plan, traffic: StoredTraffic) -> None:
        self._index = (folder / KEPT).open("xb", buffering=0)
        self._keeps_damaged = experiment.keep_samples == "damaged"
        what = "The damaged frames that the destination heard" if self._keeps_damaged else "A run that kept no samples"
        super().__init__(folder, experiment, kept_traffic(traffic, folder), what)
        self._ring = Ring(
            folder / RECENT, max(_LEAST_RING_SAMPLES, 4 * plan.latency(plan.relayed)), experiment.antennas
        )
        # What the receiver reads around a frame, short of the frames before and after.
        self._margin = min(plan.decoder(plan.relayed).front_end.history, plan.period - plan.relayed.length)
        self._kept_until = self._kept = 0

    def write(self, samples: bytes) -> None:
        self._ring.write(samples)

    def frame(self, frame: Heard, bit_errors: int | None, attempt: Attempt | None) -> None:
        if not (self._keeps_damaged and (frame.crc_ok is False or bit_errors)):
            return
        held = self._ring.held
        first = max(frame.start_sample - self._margin, self._kept_until, held.start)
        count = max(min(frame.start_sample + frame.sample_count + self._margin, held.stop) - first, 0)
        if first > self._kept_until:
            self._writer.skip_to(self._kept, first)
        self._writer.write(self._ring.read(first, count))
        self._index.write(np.array((first, count, self._kept, attempt.sequence if attempt else -1), STRETCH).tobytes())
        self._annotate(frame, self._kept + frame.start_sample - first)
        self._kept, self._kept_until = self._kept + count, first + count

    def close(self, outcome: dict[str, Any]) -> None:
        self._ring.close()
        self._index.close()
        (self._folder / RECENT).unlink(missing_ok=True)
        super().close(dict(kept_traffic(self._traffic, self._folder)))
