"""A `coopsdr run` in the background, to do things to while it works."""

import json
import re
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import psutil

from tests.cli import command

ENDLESS = {"frames": 10**6, "air.snr_db": 35}
# A plugin that puts a gap into one node's transmit stream.
GAP = """
import coopsdr
import numpy as np
from coopsdr.nodes.radios.sim import SimRadio

coopsdr.detector("unused")(lambda observation: None)
open_radio, write = SimRadio.__init__, SimRadio.write

def opened(radio, settings, node, *rest):
    open_radio(radio, settings, node, *rest)
    radio.blocks, radio.behind = (0 if node == "{node}" else None), np.zeros(0, np.complex64)

def written(radio, samples):
    if radio.blocks is not None:
        radio.blocks += 1
        late = np.concatenate([radio.behind, np.zeros({gap} * (radio.blocks == 55), np.complex64), samples])
        samples, radio.behind = late[: len(samples)], late[len(samples) :]
    write(radio, samples)

SimRadio.__init__, SimRadio.write = opened, written
"""


def wait_until(condition, seconds=180, explain=str):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting. {explain()}"
        time.sleep(0.02)
    return value


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def frozen(process):
    process.suspend()
    try:
        yield
    finally:
        process.resume()


class LiveRun:
    def __init__(self, process, folder, clean_up):
        self.process, self.folder, self._clean_up = process, folder, clean_up
        self.family = []

    def _read(self, name):
        return (self.folder / name).read_text() if (self.folder / name).exists() else ""

    def logged(self, pattern, log="coordinator"):
        read = partial(self._read, f"{log}.log")
        return wait_until(lambda: re.search(pattern, read()), explain=read)

    @property
    def address(self):
        return self.logged(r"listening on tcp://(\S+)")[1]

    def node(self, name):
        return psutil.Process(int(self.logged(rf"started {name} as process (\d+)")[1]))

    def join(self, name):
        return self._clean_up.enter_context(started(command("node", name, "--coordinator", self.address)))

    def frames(self):
        lines = map(json.loads, self._read("frames.jsonl").split("\n")[:-1])
        return [line for line in lines if line["type"] == "frame"]

    def more_frames(self, count, wanted=lambda frame: frame["crc_ok"]):
        before = len(self.frames())
        wait_until(lambda: self.process.poll() is not None or sum(map(wanted, self.frames()[before:])) >= count)
        assert self.process.poll() is None, self.process.stderr.read()
        self.family = psutil.Process(self.process.pid).children(recursive=True)

    def end(self, status, seconds=300):
        """The summary and what went to stderr, once the run has ended and left no process behind."""
        _, errors = self.process.communicate(timeout=seconds)
        assert self.process.returncode == status and "Traceback" not in errors, errors
        assert not any(map(is_alive, self.family))
        return json.loads(self._read("summary.json") or "null"), errors


@contextmanager
def started(words, **options):
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def running(folder, *words, settings=ENDLESS, prefix=(), report=False, **options):
    words = words if report else (*words, "--no-report")
    words = [*prefix, *command("run", "--out", folder, *words, settings=settings)]
    with started(words, **options) as process, ExitStack() as clean_up:
        yield LiveRun(process, folder, clean_up)
