"""However the trials are shared out, and whatever happens meanwhile, `results.csv` is the same."""

import json
import signal
import socket
import sys
from contextlib import ExitStack

import psutil
import pytest

from coopsdr._support.errors import InputError
from coopsdr.testbed.sweep import cluster
from coopsdr.testbed.sweep.progress import Watcher
from tests.cli import command, coopsdr
from tests.live import is_alive, started, wait_until
from tests.sweeps import SMALL, TRUE_VALUES, small_sweep

pytestmark = pytest.mark.slow

OVER = {"air.snr_db": [2, 9, 30]}
SETTINGS = TRUE_VALUES | {"sweep.max_frames": 610, "sweep.precision": 0.3}

PLUGIN = """
import coopsdr
from coopsdr.receiver.registry import load_detector

@coopsdr.detector("borrowed")
def detect(observation):
    return load_detector(observation.waveform, "fs-dfe")(observation)
"""


def options(**changes):
    return {key: json.dumps(value) for key, value in (SMALL | SETTINGS | {"sweep.over": OVER} | changes).items()}


def results(folder):
    return (folder / "results.csv").read_bytes()


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    sweep = small_sweep(tmp_path_factory.mktemp("alone"), OVER, SETTINGS)
    assert [row["stopped"] for row in sweep.rows] == ["precision", "precision", "max_frames"]
    return results(sweep.folder)


def test_two_workers_stay_on_loopback_and_lose_nothing_when_one_is_killed(tmp_path, expected):
    class Saboteur(Watcher):
        hosts = None

        def progress(self, progress):
            if progress.frames and self.hosts is None:
                workers = [child for child in psutil.Process().children() if "sweep.worker" in str(child.cmdline())]
                sockets = [one for process in (psutil.Process(), *workers) for one in process.net_connections()]
                self.hosts = {one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN}
                workers[0].kill()

    watcher = Saboteur()
    small_sweep(tmp_path, OVER, SETTINGS | {"sweep.workers": 2}, watcher=watcher)
    assert results(tmp_path) == expected and watcher.hosts == {"127.0.0.1"}


def test_a_killed_sweep_leaves_no_worker_and_resumes_whatever_lies_in_the_working_folder(tmp_path, expected):
    for name in ("receiver.py", "numpy.py", "distributed.py", "nodes/__init__.py", "coopsdr/__init__.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("raise SystemExit('shadowed')")
    journal, settings = tmp_path / "out" / "trials.jsonl", options(**{"sweep.workers": 1})
    with started(command("sweep", "--out", "out", settings=settings), cwd=tmp_path) as process:
        wait_until(lambda: process.poll() is not None or (journal.exists() and journal.read_text().count("\n") > 3))
        family = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGKILL)
        wait_until(lambda: not any(map(is_alive, family)), 60)
    assert len(family) == 1 and results(tmp_path / "out") != expected
    done = coopsdr("sweep", "--out", "out", settings=options(), cwd=tmp_path)
    assert "Resuming" in done.stderr and "< " in done.stdout
    assert results(tmp_path / "out") == expected and (tmp_path / "out" / "report.html").is_file()


def test_a_separate_scheduler_gives_the_same_with_a_plugin_that_its_worker_never_loaded(tmp_path, expected):
    (tmp_path / "mine.py").write_text(PLUGIN)
    file = tmp_path / "scheduler.json"
    shared = ["--scheduler-file", str(file), "--host", "127.0.0.1", "--no-dashboard"]
    shared += ["--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        for role in (["scheduler", "--port", "0"], ["worker", "--nthreads", "2", "--no-nanny"]):
            stack.enter_context(started([sys.executable, "-P", "-m", "dask", *role, *shared], cwd=tmp_path))
        address = json.loads(wait_until(lambda: file.exists() and file.read_text()))["address"]
        words = ("sweep", "--scheduler", address, "--plugin", tmp_path / "mine.py", "--out", tmp_path / "out")
        coopsdr(*words, settings=options(**{"receiver.detector": "borrowed"}))
    assert results(tmp_path / "out") == expected


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed, pytest.raises(InputError, match="no Dask scheduler answers"):
        closed.bind(("127.0.0.1", 0))
        small_sweep(tmp_path, OVER, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
