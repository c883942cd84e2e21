"""Work that is too slow for the page to wait for."""

import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Generic, TypeVar

from coopsdr._support.errors import InputError, RunError

_Result = TypeVar("_Result")

_SHARE_OF_A_CORE = 0.05


class Background(Generic[_Result]):
    """Does one job at a time, and rests after each for so long that even slow ones take little of the CPU."""

    def __init__(self, executor: Executor, result: _Result, least_rest_seconds: float = 0) -> None:
        self.result = result
        """Of the latest job that the folder allowed."""
        self._executor, self._least_rest = executor, least_rest_seconds
        self._job: Future[None] | None = None
        self._rest_until: float | None = None

    @property
    def ready(self) -> bool:
        if self._job and self._job.done():
            job, self._job = self._job, None
            job.result()
        return self._job is None and time.monotonic() >= (self._rest_until or 0)

    def start(self, work: Callable[[], _Result]) -> None:
        self._job = self._executor.submit(self._do, work)

    def _do(self, work: Callable[[], _Result]) -> None:
        began = time.thread_time()
        try:
            with suppress(InputError, RunError, OSError):
                self.result = work()
        finally:
            # The first job also pays for loading its code.
            rest = 0 if self._rest_until is None else (time.thread_time() - began) / _SHARE_OF_A_CORE
            self._rest_until = time.monotonic() + max(rest, self._least_rest)
