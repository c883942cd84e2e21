import resource
import signal
import socket
import time

import psutil
import pytest
import zmq

from coopsdr.nodes import messages
from coopsdr.nodes.sockets import MOST_MESSAGE_BYTES
from coopsdr.testbed.report import write_report
from coopsdr.testbed.results.status import read_status
from tests.cli import command, coopsdr, records
from tests.live import ENDLESS, frozen, is_alive, running, started, wait_until

pytestmark = pytest.mark.slow


def relays_of(frame):
    return {link["relay"] for link in frame["links"]}


def assert_replays(folder, logged):
    replayed = {frame["start_sample"]: frame["payload_hex"] for frame in records("replay", folder)[0]}
    assert logged and all(replayed.get(frame["start_sample"]) == frame["payload_hex"] for frame in logged)


def test_a_killed_relay_is_missed_and_rejoins(tmp_path):
    with running(tmp_path) as run:
        run.more_frames(5)
        assert " ".join(run.node("relay-1").cmdline()).strip() == "coopsdr node relay-1"
        run.node("relay-1").kill()
        run.logged("relay-1 .*; going on without it")
        run.more_frames(5, lambda frame: frame["crc_ok"] and relays_of(frame) == {2})
        relay = run.join("relay-1")
        run.logged("relay-1 has rejoined")
        run.more_frames(5, lambda frame: frame["crc_ok"] and relays_of(frame) == {1, 2})
        wait_until(
            lambda: (
                "relay-1 has rejoined" in (notices := str(read_status(tmp_path)["notices"])) and "bring" not in notices
            ),
            30,
        )
        run.process.send_signal(signal.SIGINT)
        summary, _ = run.end(130)
        assert relay.wait(30) == 0
    assert summary["relays_lost"] == ["relay-1"]
    assert summary["timing"]["within_tenth_symbol"] == summary["timing"]["relay_frames"]


def test_late_news_of_a_relays_end_does_not_drop_its_successor(tmp_path):
    with running(tmp_path) as run:
        run.more_frames(1)
        first = run.node("relay-1")
        with frozen(first.parent()):
            first.kill()
            run.logged("relay-1 has stopped answering; going on without it")
            run.join("relay-1")
            run.logged("relay-1 has rejoined")
        wait_until(lambda: not first.is_running())
        run.more_frames(150)
        run.process.send_signal(signal.SIGINT)
        assert run.end(130)[0]["relays_lost"] == ["relay-1"]


@pytest.mark.parametrize("node", ["source", "destination", "air"])
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_losing_a_node_that_is_needed_ends_the_run_and_names_it(tmp_path, node, number):
    with running(tmp_path) as run:
        run.more_frames(1)
        run.node(node).send_signal(number)
        summary, errors = run.end(1, seconds=60)
    assert f"error: {node} " in errors
    assert summary["status"] == "failed" and summary["frames_ok"] > 0


def test_ctrl_c_ends_with_a_summary_and_a_report(tmp_path):
    with running(tmp_path, report=True) as run:
        run.more_frames(5)
        run.process.send_signal(signal.SIGINT)
        summary, _ = run.end(130)
    assert summary["status"] == "interrupted" and summary["slipped"] == 0
    assert summary["frames_ok"] + summary["frame_errors"] == summary["frames_sent"] >= 5
    assert (tmp_path / "report.html").exists()


def test_a_killed_coordinator_leaves_no_process_and_a_folder_that_replays(tmp_path):
    with running(tmp_path) as run:
        run.more_frames(10)
        run.process.kill()
        wait_until(lambda: not any(map(is_alive, run.family)), seconds=60)
    for node in ("source", "relay-1", "relay-2"):
        assert "radio closed" in (tmp_path / f"{node}.log").read_text()
    assert_replays(tmp_path, run.frames())
    assert write_report(tmp_path).exists()


def test_a_full_disk_stops_the_run_and_spoils_nothing(tmp_path):
    def fill_at_five_megabytes():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (5 * 10**6, 5 * 10**6))

    with running(tmp_path, preexec_fn=fill_at_five_megabytes) as run:
        _, errors = run.end(1)
    assert f"cannot write to {tmp_path}" in errors
    assert_replays(tmp_path, run.frames())


def test_a_taken_port_is_named_and_no_folder_is_made(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        errors = coopsdr("run", "--listen", address, "--out", tmp_path / "run", status=1).stderr
    assert address in errors and "already in use" in errors
    assert not (tmp_path / "run").exists()


def test_two_runs_at_once_do_not_collide(tmp_path):
    words = command("run", "--no-report", settings={"frames": 10})
    with started(words, cwd=tmp_path) as first, started(words, cwd=tmp_path) as second:
        assert first.wait(300) == second.wait(300) == 0
    one, other = ((folder / "frames.jsonl").read_text() for folder in (tmp_path / "runs").iterdir())
    assert one and one == other


def test_bad_control_messages_are_refused_and_the_run_goes_on(tmp_path):
    refusals = {
        "protocol": [b"coopsdr/999", b"{}", b""],
        "3 parts": [messages.VERSION],
        "malformed": [messages.VERSION, b'{"kind": "hello", "node": 7', b""],
        "say hello": messages.encode(messages.Stop()),
        "already joined": messages.encode(messages.Hello(node="source")),
        "no 'relay-7'": messages.encode(messages.Hello(node="relay-7")),
    }
    with running(tmp_path, settings=ENDLESS | {"air.fading": "none"}) as run, zmq.Context() as context:
        run.more_frames(1)
        with context.socket(zmq.DEALER) as stranger:
            stranger.linger, stranger.rcvtimeo = 0, 60_000
            stranger.connect(f"tcp://{run.address}")
            for reason, parts in refusals.items():
                stranger.send_multipart(parts)
                assert reason in messages.decode(stranger.recv_multipart())[0].reason
            with stranger.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
                stranger.send_multipart([messages.VERSION, bytes(MOST_MESSAGE_BYTES + 1), b""])
                assert monitor.poll(60_000)
        run.more_frames(5)
        run.process.send_signal(signal.SIGINT)
        summary, _ = run.end(130)
    assert summary["frames_ok"] == summary["frames_sent"] and not summary["relays_lost"]


BLOCKING = """
import time

import coopsdr
from coopsdr.testbed.network import stalls

stalls._NOTICE_SECONDS, stalls._RELAY_SECONDS = 3, 6


@coopsdr.protocol("blocking")
def blocking(heard):
    time.sleep(3600 * (heard.relay == 1 and (heard.sequence or 0) > 3))
    return heard.crc_ok
"""


@pytest.mark.parametrize("pace", ["lockstep", "clock"])
def test_a_relay_whose_rule_blocks_is_named_and_given_up(tmp_path, pace):
    (tmp_path / "rule.py").write_text(BLOCKING)
    settings = {"frames": 40, "relay.protocol": "blocking", "air.snr_db": 35, "air.pace": pace}
    settings |= {
        "radio.sample_rate": 100_000,
        "radio.carrier": 240e6,
        "radio.buffer_samples": 4096,
        "radio.buffers": 16,
    }
    with running(tmp_path / "run", "--plugin", tmp_path / "rule.py", settings=settings) as run:
        summary, errors = run.end(0)
    assert "waiting for relay-1" in errors and "(is relay.protocol's rule blocking?); going on without it" in errors
    assert summary["relays_lost"] == ["relay-1"] and summary["frames_sent"] == 40
    assert "To bring it back" not in (run.folder / "status.json").read_text()


def test_a_coordinator_that_was_paused_blames_itself(tmp_path):
    with running(tmp_path) as run:
        run.more_frames(1)
        air = run.node("air")
        with frozen(psutil.Process(run.process.pid)):
            wait_until(lambda: not is_alive(air), 60)
            time.sleep(1)
        summary, _ = run.end(1)
    assert summary["error"].startswith("the coordinator was paused for")
