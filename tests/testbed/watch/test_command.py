"""`coopsdr watch` and `--watch`, without a browser."""

import os
import socket
from http.client import HTTPConnection
from urllib.parse import urlsplit

import psutil
import pytest

import coopsdr
from coopsdr._support.errors import InputError
from coopsdr.testbed.watch.port import listen
from coopsdr.testbed.watch.server import open_view
from tests.live import running, wait_until
from tests.watching import POOR, poor_run, watching


def status_of(address, path, method="GET", **headers):
    connection = HTTPConnection(urlsplit(address).netloc, timeout=60)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as answer:
        connection.close()
        return answer.status


def test_the_server_answers_only_its_own_page_and_changes_nothing(tmp_path_factory):
    folder = poor_run(tmp_path_factory)
    before = {path: path.stat().st_mtime_ns for path in [folder, *folder.iterdir()]}
    with watching(folder) as (address, process):
        listening = [end.laddr.ip for end in psutil.Process(process.pid).net_connections() if end.status == "LISTEN"]
        assert listening == ["127.0.0.1"]
        assert status_of(address, "/state") == status_of(address, "/state", Origin=address.rstrip("/")) == 200
        assert status_of(address, "/", Host="localhost:9000") == 200
        for headers in ({"Host": "lab.example"}, {"Host": "127.0.0.1.lab.example"}, {"Origin": "http://127.0.0.1:1"}):
            assert status_of(address, "/state", **headers) == 403
        for path in ("/config.yaml", "/../page.js", "/parts.html", "/plot?name=nothing"):
            assert status_of(address, path) == 404
        assert status_of(address, "/frame?number=x&fate=intact") == 400
        assert status_of(address, "/state", "POST") == 405
    assert before == {path: path.stat().st_mtime_ns for path in [folder, *folder.iterdir()]}


def test_a_taken_port_and_a_folder_that_is_no_run_are_explained(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="another program has taken"):
        listen(taken.getsockname()[1])
    for folder, reason in ((tmp_path, r"holds no config\.yaml"), (tmp_path / "nowhere", "is not a folder")):
        with pytest.raises(InputError, match=reason):
            open_view(folder)


@pytest.mark.slow
def test_a_watched_run_gives_the_same_frames_though_its_view_is_killed(tmp_path_factory, tmp_path):
    opened, stand_in = tmp_path / "opened", tmp_path / "browser"
    stand_in.write_text(f"#!/bin/sh\necho $1 > {opened}.part && mv {opened}.part {opened}\n")
    stand_in.chmod(0o755)
    environment = {key: value for key, value in os.environ.items() if "DISPLAY" not in key} | {"BROWSER": str(stand_in)}
    settings = POOR | {"keep_samples": "damaged"}
    with running(tmp_path / "run", "--watch", "--remote", "source", settings=settings, env=environment) as run:
        wait_until(opened.exists)
        coordinator = psutil.Process(run.process.pid)
        (view,) = [child for child in coordinator.children() if "coopsdr watch" in " ".join(child.cmdline())]
        try:
            assert status_of(address := opened.read_text().strip(), "/state") == 200
            run.join("source")
            wait_until(run.frames)
            assert status_of(address, "/state") == 200
        finally:
            view.kill()
        assert f"Watch it at {address}" in run.end(0)[1]
    watched, alone = map(coopsdr.read_run, (tmp_path / "run", poor_run(tmp_path_factory)))
    assert (watched.folder / "frames.jsonl").read_bytes() == (alone.folder / "frames.jsonl").read_bytes()
    start = next(frame["start_sample"] for frame in alone.frames() if not frame["crc_ok"])
    assert watched.samples(start, 1000).tobytes() == alone.samples(start, 1000).tobytes()
