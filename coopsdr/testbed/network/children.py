"""The processes that the coordinator starts on its own host, through the ``launcher``."""

import json
import logging
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from coopsdr._support.errors import RunError
from coopsdr._support.process import child_environment

_log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 5


class Children:
    """Make it early: the launcher gets ready while the caller does."""

    def __init__(self) -> None:
        (self._news, theirs), self._unread = os.pipe(), b""
        os.set_blocking(self._news, False)
        # -P keeps the working folder off the module path. The new session keeps Ctrl-C for the coordinator.
        self._launcher = subprocess.Popen(
            [sys.executable, "-P", "-m", "coopsdr.cli.launcher"],
            stdin=subprocess.PIPE,
            stdout=theirs,
            bufsize=0,
            env=child_environment(),
            start_new_session=True,
        )
        os.close(theirs)
        self._awaited: set[str] = set()
        self._running: dict[str, int] = {}
        self._ended: dict[str, str] = {}
        self._dismissed: set[str] = set()

    def __contains__(self, node: str) -> bool:
        self._catch_up()
        return node in self._running

    def start(self, node: str, log: Path, arguments: Sequence[str]) -> None:
        assert self._launcher.stdin is not None
        self._awaited.add(node)
        with suppress(BrokenPipeError):
            self._launcher.stdin.write(json.dumps([node, str(log), arguments]).encode() + b"\n")

    def ended(self) -> dict[str, str]:
        """How each process ended that has done so since the last call."""
        launcher_is_gone = self._launcher.poll() is not None
        self._catch_up()
        if launcher_is_gone and self._awaited:
            raise RunError("the nodes could not be started; `coopsdr doctor` checks the installation")
        ended, self._ended = self._ended, {}
        return {node: how for node, how in ended.items() if node not in self._dismissed}

    def wait_for(self, nodes: Collection[str], seconds: float) -> None:
        """Return once none of ``nodes`` is running, or after ``seconds``."""
        deadline = time.monotonic() + seconds
        while any(node in self for node in nodes) and (left := deadline - time.monotonic()) > 0:
            select.select([self._news], [], [], left)

    def dismiss(self, node: str) -> None:
        """Ask a process to mute its radio and go, even one that is frozen.

        Its end is not reported, because by then another process may have taken its name.
        """
        if node in self:
            with suppress(ProcessLookupError):
                os.kill(self._running[node], signal.SIGTERM)
                os.kill(self._running[node], signal.SIGCONT)
        self._dismissed.add(node)

    def close(self) -> None:
        assert self._launcher.stdin is not None
        if self._launcher.stdin.closed:
            return
        self._launcher.stdin.close()
        self._catch_up()
        with suppress(subprocess.TimeoutExpired):
            self._launcher.wait(_PATIENCE_SECONDS if self._running else 0)
        self._catch_up()
        if self._running or self._launcher.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self._launcher.pid, signal.SIGTERM)
                os.killpg(self._launcher.pid, signal.SIGCONT)
            self._launcher.wait()
        os.close(self._news)

    def _catch_up(self) -> None:
        with suppress(BlockingIOError):
            self._unread += os.read(self._news, 2**16)
        *lines, self._unread = self._unread.split(b"\n")
        for node, pid, code in map(json.loads, lines):
            if code is None:
                _log.info("started %s as process %d", node, pid)
                self._awaited.discard(node)
                self._running[node] = pid
            else:
                del self._running[node]
                self._ended[node] = (
                    f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with status {code}"
                )
