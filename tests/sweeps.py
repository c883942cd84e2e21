"""Small sweeps that run in this process."""

from unittest import mock

from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.sweep.run import run_sweep

SMALL = {"frame.payload_bytes": 8, "frame.training_sequences": 2, "sweep.workers": 0, "sweep.max_frames": 50}
TRUE_VALUES = {"sweep.parameters": "true", "sweep.ideal_radios": True, "sweep.cfo": 0, "sweep.delay": 0}


def without_reports():
    """Drawing takes longer than these sweeps do."""
    return mock.patch("coopsdr.testbed.sweep.run.write_report")


def small_sweep(folder, over, settings=None, **options):
    with without_reports():
        return run_sweep(build_experiment({}, SMALL | {"sweep.over": over} | (settings or {})), folder, **options)
