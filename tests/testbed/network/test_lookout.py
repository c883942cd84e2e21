"""In lockstep nothing stalls, so a plugin puts a gap into one node's transmit stream, as an underflow does."""

import json

import numpy as np
import pytest

from tests.cli import coopsdr
from tests.live import GAP

pytestmark = pytest.mark.slow

DEAF = {"air.radios.relay-1.self_leakage_db": "null"}


def run(folder, settings, *words):
    coopsdr("run", "--out", folder / "run", "--no-report", *words, settings=settings)
    lines = map(json.loads, (folder / "run" / "frames.jsonl").read_text().splitlines())
    return json.loads((folder / "run" / "summary.json").read_text()), [
        line for line in lines if line["type"] == "frame"
    ]


@pytest.mark.parametrize(
    "node, gap, changes",
    [
        ("relay-1", 7000, DEAF),
        ("relay-1", 2600, {"relays": 1, "air.links.source.destination.loss_db": 60}),
        ("relay-2", 3, {}),
        ("source", 2000, {}),
    ],
)
def test_a_stream_that_moves_unflagged_is_brought_back_and_its_frames_are_no_errors(tmp_path, node, gap, changes):
    (tmp_path / "gap.py").write_text(GAP.format(node=node, gap=gap))
    settings = {"frames": 260, "air.snr_db": 25, "air.fading": "none"} | changes
    summary, frames = run(tmp_path, settings, "--plugin", tmp_path / "gap.py")
    assert node in {slip["node"] for slip in summary["slips"]}
    assert 0 < summary["slipped"] < 200 and summary["frame_errors"] == 0
    delays = np.mean([[link["delay_samples"] for link in frame["links"]] for frame in frames[-20:]], axis=0)
    assert frames[-1]["sequence"] == 259 and len(delays) == settings.get("relays", 2) and np.ptp(delays) < 0.2


def test_a_relay_that_the_destination_cannot_hear_is_no_slip(tmp_path):
    summary, _ = run(tmp_path, {"frames": 150, "air.snr_db": 10, "air.links.relay-2.destination.loss_db": 60})
    assert summary["slips"] == [] and summary["slipped"] == 0 and summary["frame_errors"] > 50
