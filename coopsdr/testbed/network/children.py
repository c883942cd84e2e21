"""The processes that the coordinator starts on its own host."""

import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import coopsdr

_GRACE_SECONDS = 2.0


class Children:
    def __init__(self, logs: Path) -> None:
        self._logs = logs
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, node: str, arguments: Sequence[str]) -> int:
        """Returns the process id."""
        # -P keeps the working folder off the module path. The new session keeps Ctrl-C for the coordinator.
        command = [sys.executable, "-P", "-m", coopsdr.__name__, "node", node, *arguments]
        with (self._logs / f"{node}.log").open("ab") as log:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
            )
        self._processes[node] = process
        return process.pid

    def ended(self) -> dict[str, str]:
        """How each process ended that has done so since the last call."""
        codes = {node: code for node, process in self._processes.items() if (code := process.poll()) is not None}
        for node in codes:
            del self._processes[node]
        return {
            node: f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with status {code}"
            for node, code in codes.items()
        }

    def dismiss(self, node: str) -> None:
        """Ask a process to mute its radio and go, even one that is frozen."""
        if process := self._processes.get(node):
            process.terminate()
            process.send_signal(signal.SIGCONT)

    def close(self) -> None:
        for node in self._processes:
            self.dismiss(node)
        deadline = time.monotonic() + _GRACE_SECONDS
        for process in self._processes.values():
            try:
                process.wait(max(deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
