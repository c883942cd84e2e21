"""The scripts and the notebook in examples/, run as a user would. The codes among them are in receiver/."""

import json
import os
import re
import subprocess
import sys

import pytest

from coopsdr.testbed.results.sweep_table import read_sweep
from tests.cli import coopsdr
from tests.codes import EXAMPLES

pytestmark = pytest.mark.slow


def output_of(*arguments, folder):
    environment = os.environ | {"MPLBACKEND": "agg"}
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_links_errors_fall_with_the_noise(tmp_path):
    errors = [
        float(mse) for mse in re.findall(r"MSE (\S+) dB", output_of(EXAMPLES / "link_errors.py", folder=tmp_path))
    ]
    assert errors[0] > errors[1] > errors[2] and errors[2] < -25


def test_one_command_draws_the_short_estimator_beside_ours(tmp_path):
    plugin, settings = EXAMPLES / "least_squares.py", {"sweep.max_frames": 25, "sweep.over.air.snr_db": [16, 30]}
    assert len(plugin.read_text("utf-8").splitlines()) < 25
    coopsdr("sweep", plugin.with_suffix(".yaml"), "--plugin", plugin, "--out", tmp_path, settings=settings)
    ours, theirs, _, strong = read_sweep(tmp_path).rows
    assert ours["per"] < theirs["per"] and ours["response_nmse"] < theirs["response_nmse"] and strong["per"] == 0
    assert {"per.png", "link-errors.png"} <= {path.name for path in (tmp_path / "figures").iterdir()}


def test_a_channel_code_brings_more_frames(tmp_path):
    counts = [
        int(count) for count in re.findall(r"(\d+) of 20", output_of(EXAMPLES / "coded_frame.py", folder=tmp_path))
    ]
    assert counts[0] + 8 < counts[1] <= counts[2]


def test_the_notebook_runs_from_top_to_bottom(tmp_path):
    cells = json.loads((EXAMPLES / "own_code.ipynb").read_text("utf-8"))["cells"]
    output_of(
        "-c", "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"), folder=tmp_path
    )
    assert (tmp_path / "sweeps" / "reverse" / "results.csv").is_file()
