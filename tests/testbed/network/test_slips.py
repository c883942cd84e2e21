import signal
import time

import pytest

from coopsdr._support.errors import RunError
from coopsdr.testbed.network.slips import Slips
from tests.live import ENDLESS, running

RATE = 100_000
# Slow, and with a second of buffers, so that a busy machine causes no slips of its own.
PACED = ENDLESS | {
    "air.pace": "clock",
    "air.fading": "none",
    "radio.sample_rate": RATE,
    "radio.carrier": 240e6,
    "radio.buffer_samples": 4096,
    "radio.buffers": 16,
}


@pytest.mark.slow
@pytest.mark.parametrize("node", ["relay-1", "source"])
def test_a_stalled_node_reports_its_slip_and_the_frames_it_touched_are_no_errors(tmp_path, node):
    with running(tmp_path, settings=PACED) as run:
        run.more_frames(2)
        run.node(node).suspend()
        time.sleep(1.5)
        run.node(node).resume()
        run.logged(f"{node} lost samples")
        # The source goes on sending after a slip, so it takes more frames to get past those that it touched.
        run.more_frames(70 if node == "source" else 10, lambda frame: frame["crc_ok"] and len(frame["links"]) == 2)
        run.process.send_signal(signal.SIGINT)
        summary, _ = run.end(130)
    assert node in {slip["node"] for slip in summary["slips"]}
    assert 0 < summary["slipped"] < summary["frames_sent"] and summary["frame_errors"] == 0
    assert summary["timing"]["within_tenth_symbol"] == summary["timing"]["relay_frames"]


def test_a_node_that_never_stops_slipping_is_told_of_once_and_ends_the_run():
    notices = []
    slips = Slips(sample_rate=1000, flight=200, on_notice=notices.append)
    with pytest.raises(RunError, match=r"relay-2 kept losing samples.*radio\.buffers"):
        for now in range(100, 20_000, 100):
            slips.add("relay-2", now)
            slips.check(now, flowing=False)
    assert len(notices) == len(slips.records) == 1
