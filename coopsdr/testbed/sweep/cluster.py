"""Where trials run: on a Dask cluster of our own, on someone else's, or in this process."""

import asyncio
import logging
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import Any, Self

from coopsdr._support.errors import InputError, RunError
from coopsdr._support.process import child_environment

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 60
_COUNT_SECONDS = 2
# Dask's profiler and histories would grow for hours, and serve only the dashboard.
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.low-level-log-length": 10,
    "distributed.admin.system-monitor.log-length": 10,
    "distributed.scheduler.dashboard.tasks.task-stream-length": 10,
}


class Cluster:
    """Starts when it is first used, so a finished sweep starts nothing. Several sweeps may share it in turn."""

    def __init__(self, workers: int, scheduler: str | None, notice: Callable[[str], None]) -> None:
        self._workers, self._scheduler, self._notice = workers, scheduler, notice
        self._stack = ExitStack()
        self._client: Any = None
        self._executor: Any = None
        self._processes: list[subprocess.Popen[bytes]] = []
        self._threads, self._counted_at = 1, -float("inf")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def capacity(self) -> int:
        """How many tasks to keep submitted. Call it often: it also replaces workers that were lost."""
        if self._scheduler is None and not self._workers:
            return 1
        if self._client is None:
            self._start()
        if self._client.status != "running":
            raise self._lost()
        for place, process in enumerate(self._processes):
            if (status := process.poll()) is not None:
                if status > 0:
                    raise RunError(f"a worker failed with status {status}; what is done is saved")
                self._notice("A worker was lost. Another takes its place and repeats its frames.")
                _end(process)
                self._processes[place] = _start_worker()
                self._introduce(self._processes[place])
        # A second task per thread waits there, so that no thread idles while a result travels.
        return 2 * (self._workers if self._scheduler is None else self._count_threads())

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        if self._client is None:
            future: Future[Any] = Future()
            future.set_result(function(*arguments))
            return future
        return self._executor.submit(function, *arguments)

    def result(self, future: Future[Any]) -> Any:
        if self._client is None:
            return future.result()
        from distributed import KilledWorker

        if future.cancelled():
            raise self._lost()
        try:
            return future.result()
        except KilledWorker:
            raise RunError("the same frames ended several workers: a detector crashes, or memory is short") from None
        except ModuleNotFoundError as error:
            raise RunError(f"a worker cannot import {error.name}; install it on every host") from None

    def _start(self) -> None:
        if self._scheduler is None:
            # They load their libraries while this process does.
            self._stack.callback(self._end_workers)
            self._processes += (_start_worker() for _ in range(self._workers))
        import dask
        from distributed import Client, LocalCluster
        from distributed.utils import silence_logging_cmgr

        self._stack.enter_context(dask.config.set(QUIET))
        self._stack.enter_context(silence_logging_cmgr(logging.CRITICAL))
        address = self._scheduler
        if address is None:
            # Dask opens an HTTP port even without a dashboard, and by default on every interface.
            http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
            local = LocalCluster(n_workers=0, host="127.0.0.1", silence_logs=False, scheduler_kwargs=http)
            address = self._stack.enter_context(local).scheduler_address
            self._stack.callback(self._end_workers)
        else:
            _knock(address)
        client = Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
        self._stack.callback(client.close, 5)
        self._client, self._executor = client, client.get_executor(pure=False)
        for process in self._processes:
            self._introduce(process)

    def _introduce(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin is not None
        with suppress(BrokenPipeError):
            process.stdin.write(f"{self._client.scheduler.address}\n".encode())

    def _count_threads(self) -> int:
        if time.monotonic() > self._counted_at + _COUNT_SECONDS:
            try:
                threads = sum(self._client.nthreads().values())
            except OSError:
                raise self._lost() from None
            if self._threads and not threads:
                self._notice("The scheduler has no workers. Waiting for one.")
            self._threads, self._counted_at = threads, time.monotonic()
        return self._threads

    def _lost(self) -> RunError:
        return RunError("the Dask scheduler is gone. What is done is saved; the same command resumes")

    def _end_workers(self) -> None:
        while self._processes:
            _end(self._processes.pop())


def _knock(address: str) -> None:
    """A Dask client that fails to connect holds up the process's exit, so the address is tried without one."""
    from distributed import Security
    from distributed.comm import connect

    async def knock() -> None:
        (await connect(address, _CONNECT_SECONDS, **Security().get_connection_args("client"))).abort()

    try:
        # A notebook's own thread already runs an event loop.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, knock()).result()
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from None


def _start_worker() -> subprocess.Popen[bytes]:
    """Not through multiprocessing, which would run a user's script again in each worker."""
    # -P keeps the working folder off the module path. The new session keeps Ctrl-C for this process.
    command = [sys.executable, "-P", "-m", f"{__package__}.worker"]
    return subprocess.Popen(
        command, 0, stdin=subprocess.PIPE, stdout=2, env=child_environment(), start_new_session=True
    )


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.communicate()
