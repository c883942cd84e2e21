"""A process that imports what all nodes need, once, and forks each of them. It never sees a config or a payload.

It reads JSON lines [node, log, arguments], and writes [node, process id, exit code or null]. When its input ends,
because the run is over or the coordinator was killed, it ends the nodes that are left.
"""

import json
import os
import select
import signal
import sys
import time
import traceback
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from coopsdr._support.process import collect_garbage_rarely
from coopsdr.cli.main import main

_PRELOADED = ("coopsdr.nodes.node", "coopsdr.air.process", "coopsdr.testbed.config.plugins")
_GRACE_SECONDS = 2.0
_POLL_SECONDS = 0.02


def _become(node: str, log: str, arguments: list[str]) -> NoReturn:
    status = 1
    try:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666), 1)
        os.dup2(1, 2)
        sys.argv = ["coopsdr", "node", node, *arguments]
        # The title tells the nodes apart in `ps`. Without this variable it would overwrite the environment there.
        os.environ["SPT_NOENV"] = "1"
        import_module("setproctitle").setproctitle(f"coopsdr node {node}")
        main()
    except SystemExit as request:
        status = int(request.code or 0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def _tell(node: str, pid: int, code: int | None) -> None:
    with suppress(BrokenPipeError):
        os.write(1, json.dumps([node, pid, code]).encode() + b"\n")


def _reap(nodes: dict[int, str]) -> None:
    while nodes and (ended := os.waitpid(-1, os.WNOHANG))[0]:
        _tell(nodes.pop(ended[0]), ended[0], os.waitstatus_to_exitcode(ended[1]))


def _serve() -> None:
    nodes: dict[int, str] = {}
    with open(0, "rb", buffering=0, closefd=False) as requests:
        while True:
            _reap(nodes)
            if not select.select([requests], [], [], 5 * _POLL_SECONDS)[0]:
                continue
            if not (line := requests.readline()):
                break
            node, log, arguments = json.loads(line)
            pid = os.fork() or _become(node, log, arguments)
            nodes[pid] = node
            _tell(node, pid, None)
    # A frozen node is woken, so that it can mute its radio.
    for numbers in ((signal.SIGTERM, signal.SIGCONT), (signal.SIGKILL,)):
        for pid in nodes:
            for number in numbers:
                os.kill(pid, number)
        deadline = time.monotonic() + _GRACE_SECONDS
        while nodes and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            _reap(nodes)


class _NotCached(Exception):
    pass


def _preload() -> None:
    """Every network has the source's frames. Compiling is left to the nodes, which can tell the user of it."""
    from coopsdr._support.arrays import when_compiling
    from coopsdr.nodes.plan import Plan
    from coopsdr.nodes.settings import NetworkSettings

    def give_up() -> None:
        raise _NotCached

    for module in _PRELOADED:
        import_module(module)
    with suppress(_NotCached), when_compiling(give_up):
        plan = Plan(NetworkSettings())
        plan.warm_up(plan.direct)


if __name__ == "__main__":
    collect_garbage_rarely()
    _preload()
    _serve()
    os._exit(0)
