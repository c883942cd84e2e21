import socket
import subprocess
import sys

import pytest

NODE = """
import os, signal, sys, time, weakref
from contextlib import suppress
from coopsdr.nodes.control import joined
from coopsdr.nodes.sockets import Address

with joined("source", Address.parse(sys.argv[1]), None, {patience}):
    with suppress(Exception):
        {trouble}
        time.sleep(60)
    try:
        time.sleep(60)
    finally:
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(0.5)
        print("cleaned up")
"""


@pytest.mark.parametrize(
    ("patience", "trouble", "reason"),
    [
        (1, "", "no coordinator answers"),
        (None, "os.kill(os.getpid(), signal.SIGTERM)", "stopped by a signal"),
        (None, "weakref.finalize(set(), lambda: (signal.alarm(1), time.sleep(60)))", "stopped by a signal"),
    ],
)
def test_an_interruption_that_is_swallowed_comes_again_and_spares_the_clean_up(patience, trouble, reason):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        program, address = NODE.format(patience=patience, trouble=trouble), f"127.0.0.1:{closed.getsockname()[1]}"
        done = subprocess.run([sys.executable, "-c", program, address], capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout) == (1, "cleaned up\n") and reason in done.stderr
    assert "Exception ignored" not in done.stderr
