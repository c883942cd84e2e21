"""Writes what each relay would send, for a signal generator or another tool."""

from pathlib import Path

import numpy as np

from coopsdr.nodes.names import relay_name
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.recordings import start_recording
from coopsdr.testbed.results.traffic import StoredTraffic, Traffic
from coopsdr.waveform.base import TRANSMIT_RMS

_GAP_SAMPLES = 256


def export_relays(experiment: Experiment, traffic: Traffic, folder: Path) -> None:
    waveform = experiment.frame.waveform(experiment.relays)
    stored = StoredTraffic.of(traffic).model_copy(update={"attempts": traffic.frames})
    gap = np.zeros(max(_GAP_SAMPLES, 2 * waveform.margin), "<c8")
    period = len(gap) + waveform.length + 2 * waveform.margin
    for relay in range(1, experiment.relays + 1):
        description = f"Synthesised frames of relay {relay}, with no offsets or noise"
        writer = start_recording(folder / relay_name(relay), "cf32_le", description, experiment, stored, False)
        writer.write(gap.tobytes())
        for sequence in range(traffic.frames):
            frame = waveform.modulate(waveform.packet.pack(sequence, traffic.payload(sequence)), relay)
            writer.write((TRANSMIT_RMS * frame).astype("<c8").tobytes() + gap.tobytes())
            start = len(gap) + sequence * period + waveform.margin
            writer.annotate(start, waveform.length, "frame", {"sequence": sequence})
        writer.close()
