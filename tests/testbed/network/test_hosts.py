import os
import shutil
import socket
import subprocess
import uuid
from contextlib import ExitStack

import pytest

from tests.cli import command, coopsdr
from tests.live import running, started

pytestmark = pytest.mark.slow

SHORT = {"frames": 10, "air.snr_db": 35}


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """The lab's keys, and someone else's."""
    folders = [tmp_path_factory.mktemp("keys") / "keys" for _ in range(2)]
    for folder in folders:
        coopsdr("keys", folder)
    return folders


@pytest.fixture
def address():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return f"127.0.0.1:{free.getsockname()[1]}"


def test_a_node_may_start_first_and_only_the_right_key_joins(tmp_path, keys, address):
    ours, theirs = keys
    mixed = tmp_path / "mixed"
    mixed.mkdir()
    (mixed / "coordinator.key").write_bytes((ours / "coordinator.key").read_bytes())
    (mixed / "node.key_secret").write_bytes((theirs / "node.key_secret").read_bytes())
    options = ("--listen", address, "--keys", ours, "--remote", "relay-1", "--remote", "relay-2")
    with (
        started(command("node", "relay-1", "--coordinator", address, "--keys", ours)) as early,
        running(tmp_path / "run", *options, settings=SHORT) as run,
    ):
        for wrong, why in [(["--keys", theirs], "its keys"), (["--keys", mixed], "its keys"), ([], "give --keys")]:
            errors = coopsdr("node", "relay-2", "--coordinator", address, *wrong, status=1).stderr
            assert "refused this node" in errors and why in errors
        coopsdr("node", "relay-2", "--coordinator", address, "--keys", ours)
        summary, _ = run.end(0)
        assert early.wait(60) == 0
    assert [relay["forwarded"] for relay in summary["relays"]] == [10, 10]


def test_a_coordinator_without_the_key_cannot_command_a_node(tmp_path, keys, address):
    with running(tmp_path, "--listen", address, "--remote", "source", settings=SHORT):
        errors = coopsdr("node", "source", "--coordinator", address, "--keys", keys[0], status=1).stderr
    assert "keys" in errors and "radio:" not in errors


def test_listening_beyond_loopback_needs_keys(tmp_path):
    assert "coopsdr keys" in coopsdr("run", "--listen", "0.0.0.0:0", "--out", tmp_path, status=2).stderr


def test_keys_are_private_and_never_overwritten(keys):
    assert (keys[0] / "node.key_secret").stat().st_mode & 0o077 == 0
    assert "already holds keys" in coopsdr("keys", keys[0], status=2).stderr


@pytest.fixture
def two_hosts():
    """Two network namespaces joined by a cable and to nothing else, as command prefixes."""
    if os.geteuid() != 0 or not shutil.which("ip"):
        pytest.skip("network namespaces need root and iproute2")
    names = [f"coopsdr-{uuid.uuid4().hex[:8]}" for _ in range(2)]

    def ip(line):
        subprocess.run(["ip", *line.split()], check=True)

    with ExitStack() as stack:
        for name in names:
            ip(f"netns add {name}")
            stack.callback(ip, f"netns delete {name}")
        ip(f"-n {names[0]} link add cable type veth peer name cable netns {names[1]}")
        for number, name in enumerate(names, 1):
            ip(f"-n {name} address add 10.77.0.{number}/24 dev cable")
            ip(f"-n {name} link set cable up")
            ip(f"-n {name} link set lo up")
        yield [["ip", "netns", "exec", name] for name in names]


def test_nodes_on_another_host_complete_a_run_with_keys(tmp_path, keys, two_hosts):
    here, there = two_hosts
    address, remote = "10.77.0.1:5600", ("relay-2", "destination")

    def node(name, *options):
        return [*there, *command("node", name, "--coordinator", address, *options)]

    options = ["--listen", "0.0.0.0:5600", "--keys", keys[0], "--remote", remote[0], "--remote", remote[1]]
    with running(tmp_path, *options, settings=SHORT, prefix=here) as run:
        for wrong, why in [(["--keys", keys[1]], "its keys are not the coordinator's"), ([], "needs keys")]:
            assert why in subprocess.run(node("relay-2", *wrong), capture_output=True, text=True, timeout=300).stderr
        with started(node(remote[0], "--keys", keys[0])) as relay, started(node(remote[1], "--keys", keys[0])) as end:
            summary, _ = run.end(0)
            assert relay.wait(60) == end.wait(60) == 0
    assert summary["frames_ok"] == 10
