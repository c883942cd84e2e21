"""Virtual Soapy radios inside the test's own process."""

import socket
from contextlib import closing, contextmanager

import numpy as np

from coopsdr.air.virtual.bench import LOCKSTEP
from coopsdr.air.virtual.server import serving
from coopsdr.nodes.radios.backends import open_radio
from coopsdr.nodes.radios.base import Duties
from coopsdr.testbed.config import build_experiment
from tests.cli import records
from tests.plutos import FLAWLESS, new_bench

BLOCK = 4096
LAB = {"radio.backend": "virtual-soapy", "radio.carrier": 915e6}
SMALL = FLAWLESS | LAB | {"radio.buffer_samples": BLOCK}
LISTENING = Duties(transmit=False)


@contextmanager
def soapy_radios(changes, pace=LOCKSTEP):
    """The bench, and `radio` settings that lead to it."""
    bench = new_bench(SMALL | changes, pace)
    with serving(bench) as uris:
        yield bench, build_experiment({}, SMALL | changes).radio.with_uris(uris)


def opened(settings, node, duties=None):
    """As a node leaves it before its first read."""
    duties = duties or Duties()
    radio = open_radio(settings, node, duties, None, None)
    for _ in range(settings.buffers if duties.transmit else 0):
        radio.write(np.zeros(settings.buffer_samples, np.complex64))
    return closing(radio)


def assert_delivers(folder, *words, settings):
    """A file of 100 frames at 30 dB, of which 95 % must get through. Gives the summary."""
    (file := folder / "file.bin").write_bytes(np.random.default_rng(1).bytes(24_800))
    options = "--send", file, "--no-report", "--out", folder / "run"
    _, summary = records("run", *words, *options, settings={"air.snr_db": 30} | settings)
    assert (folder / "run" / "received" / file.name).read_bytes() == file.read_bytes()
    assert summary["frames_ok"] >= 0.95 * summary["frames_sent"] and summary["slips"] == []
    return summary


def remote_uri(port):
    return f"driver=remote,remote=tcp://127.0.0.1:{port},remote:prot=tcp"


@contextmanager
def dead_remote():
    """A loopback port that is held, and on which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield remote_uri(holder.getsockname()[1])
