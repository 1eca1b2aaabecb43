"""Gets an answer for every job, whatever happens to it or to the process that runs it."""

import pickle
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Generic, TypeVar

from threadpoolctl import threadpool_limits

K = TypeVar("K")
T = TypeVar("T")


@dataclass(frozen=True)
class Answer(Generic[T]):
    """What a job returned, or else the `error` that ended it."""

    value: T | None = None
    error: str = ""


class Dispatcher(ExitStack):
    """Runs jobs on the executor that `connect` opens, and opens another if a job brings that one down."""

    def __init__(self, connect: Callable[[], AbstractContextManager[Executor]]) -> None:
        super().__init__()
        self._connect = connect
        self._executor = self.enter_context(connect())

    def run(self, jobs: Mapping[K, Callable[[], T]]) -> Iterator[tuple[K, Answer[T]]]:
        """Yield each job's answer as it comes. A job that cannot travel to a worker runs in this process."""
        futures = {self._submit(job): key for key, job in jobs.items()}
        suspects = []
        try:
            for future in as_completed(futures):
                if isinstance(future.exception(), BrokenExecutor):
                    suspects.append(futures[future])
                else:
                    yield futures[future], _collect(future, jobs[futures[future]])
        finally:
            for future in futures:
                future.cancel()
        # A process that dies takes all pending jobs with it. One at a time, only the culprit fails again.
        broken = True
        for key in suspects:
            if broken:
                self.close()
                self._executor = self.enter_context(self._connect())
            future = self._submit(jobs[key])
            broken = isinstance(future.exception(), BrokenExecutor)
            yield key, _collect(future, jobs[key])

    def _submit(self, job: Callable[[], T]) -> Future[Answer[T] | None]:
        unsent: Future[Answer[T] | None] = Future()
        try:
            # Only cloudpickle, which comes with Dask, can pack a class that was defined in a notebook.
            packed = (import_module("cloudpickle") if find_spec("cloudpickle") else pickle).dumps(job)
        except Exception:  # a stranger's object may refuse in any way
            unsent.set_result(None)
            return unsent
        try:
            return self._executor.submit(_unpack_and_attempt, packed)
        except BrokenExecutor as error:
            unsent.set_exception(error)
            return unsent


def _collect(future: Future[Answer[T] | None], job: Callable[[], T]) -> Answer[T]:
    if (error := future.exception()) is not None:
        return Answer(error=f"Its worker was lost ({type(error).__name__}).")
    return future.result() or _attempt(job)


def _unpack_and_attempt(packed: bytes) -> Answer[Any] | None:
    job = None
    with suppress(Exception):  # the worker lacks a module, which the caller has
        job = pickle.loads(packed)
    return None if job is None else _attempt(job)


def _attempt(job: Callable[[], T]) -> Answer[T]:
    try:
        # Sums come out the same on every machine only with a fixed number of threads.
        with threadpool_limits(1):
            return Answer(job())
    except (Exception, SystemExit) as error:  # one estimator's failure is a result, not the end
        return Answer(error=" ".join(f"{type(error).__name__}: {error}".split()))
