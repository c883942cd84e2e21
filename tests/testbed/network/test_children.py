import logging
import os
import signal
import socket
from contextlib import closing

import pytest

from coopsdr.testbed.network.children import Children
from tests.live import wait_until


@pytest.fixture
def children(tmp_path, caplog):
    """With a source that waits for a coordinator on a closed port."""
    caplog.set_level(logging.INFO, "coopsdr")
    with socket.socket() as closed, closing(Children()) as children:
        closed.bind(("127.0.0.1", 0))
        children.start("source", tmp_path / "source.log", ["--coordinator", f"127.0.0.1:{closed.getsockname()[1]}"])
        wait_until(lambda: "source" in children)
        yield children


def test_the_signal_that_killed_a_process_is_told_once(children, caplog):
    os.kill(int(caplog.get_records("setup")[-1].getMessage().split()[-1]), signal.SIGKILL)
    children.wait_for(["source"], 60)
    assert children.ended() == {"source": "was killed by SIGKILL"}
    assert children.ended() == {}


def test_a_dismissed_process_goes_without_a_word(children):
    children.dismiss("source")
    children.wait_for(["source"], 60)
    assert "source" not in children and children.ended() == {}
