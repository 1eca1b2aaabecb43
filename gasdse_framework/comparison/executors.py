"""Where the runs of a comparison take place: local processes, or a Dask cluster."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from types import ModuleType
from typing import ParamSpec, TypeVar

from gasdse_framework.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


class LocalProcesses(ProcessPoolExecutor):
    """Fresh processes that do not run the user's script again, so that it needs no `__main__` guard."""

    def __init__(self, workers: int | None) -> None:
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
        super().__init__(workers or usable, multiprocessing.get_context("spawn"))

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        # A worker is started from here, and imports whichever module is `__main__` at that moment.
        main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            sys.modules["__main__"] = main


@contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    """Connect to the scheduler at `address`, and leave the cluster running afterwards."""
    try:
        from distributed import Client
        from distributed.comm.addressing import resolve_address
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install gasdse with its extra: pip install ".[dask]"'
        ) from None
    try:
        # First, because a Client that fails on a malformed address hangs when it is disposed of.
        resolve_address(address)
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r}: {error}. An address looks like tcp://HOST:8786."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has no worker. Start one: dask worker {address}"
            ) from None
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]
