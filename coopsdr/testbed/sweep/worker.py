"""A worker process of the local cluster. It reads its scheduler's address from stdin, and ends when stdin does."""

import asyncio
import logging
import os
import sys
import threading
from importlib import import_module

import dask
from distributed import Worker

from coopsdr.testbed.sweep.cluster import QUIET


async def _serve(address: str) -> None:
    # Dask opens an HTTP port even without a dashboard, and by default on every interface.
    options = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Worker(address, nthreads=1, memory_limit=0, **options) as worker:
        await worker.finished()


def _leave_with_parent() -> None:
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    dask.config.set(QUIET)
    import_module("coopsdr.testbed.sweep.trials")
    if scheduler := sys.stdin.readline().strip():
        threading.Thread(target=_leave_with_parent, daemon=True).start()
        asyncio.run(_serve(scheduler))
