"""Hands tasks to threads, an executor or a Dask cluster, and gives back the results in the tasks' order."""

from __future__ import annotations

import logging
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, TypeVar

from attrs import frozen

from regime_engine.errors.batch import WorkersFailed
from regime_engine.errors.program import Usage

PATIENCE = 0.2
"""The longest single wait. On Windows, Ctrl-C cannot break a wait that has no time limit."""
CONNECT_SECONDS = 5
WORKER_SECONDS = 30
"""How long a cluster may be without any worker."""


@contextmanager
def cluster(address: str) -> Iterator[Cluster]:
    hint = "Give the address that `dask scheduler` prints when it starts, as `tcp://HOST:PORT`."
    if not address.strip():  # Dask would start a cluster of its own.
        raise WorkersFailed("The scheduler's address is empty.", hint=hint)
    try:
        distributed = import_module("distributed")
    except ImportError:
        extra = 'Install it with `pip install "dask[distributed]"`.'
        raise WorkersFailed("A cluster needs Dask, which is not installed.", hint=extra) from None
    with _quietly():
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # Dask has no one class for an address that it cannot read or reach.
            raise WorkersFailed(f"No Dask scheduler answers at `{address}`.", hint=hint) from error
        with client:
            yield Cluster(client, address)


@contextmanager
def _quietly() -> Iterator[None]:
    """Dask logs a traceback for each fault that it also raises."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)


class Cluster(Executor):
    """Dask gives a lost worker's tasks to the others, but with none left it would wait for ever."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    def submit(self, fn: Any, /, *args: Any, **kwargs: Any) -> Any:
        return self._client.submit(fn, *args, pure=False, **kwargs)

    def result(self, task: Any) -> Any:
        """Dask's own timeout does not cover fetching a finished result, which is lost if its worker dies."""
        fetched: Future[Any] = Future()

        def fetch() -> None:
            try:
                fetched.set_result(task.result())
            except BaseException as error:
                fetched.set_exception(error)

        threading.Thread(target=fetch, name="regime-fetch", daemon=True).start()
        while not wait([fetched], PATIENCE).done:
            self._check()
        return fetched.result()

    def _check(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            message = f"The scheduler at `{self._address}` has had no worker for {WORKER_SECONDS} seconds."
            raise WorkersFailed(message, hint=f"Start one with `dask worker {self._address}`.") from None


Task = TypeVar("Task")
Answer = TypeVar("Answer")

_MOST_THREADS = 8  # Past this they mostly wait for one another.
_AHEAD_OF_AN_EXECUTOR = 128


@frozen
class Workers:
    """With no executor, the calling thread does the work."""

    executor: Executor | None = None
    ahead: int = 0
    """How many tasks are handed out before the first is waited for."""
    borrowed: bool = False

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        if self.executor is None:
            yield from map(function, tasks)
            return
        waiting: deque[Future[Answer]] = deque()
        try:
            for task in tasks:
                waiting.append(self.executor.submit(function, task))
                if len(waiting) >= self.ahead:
                    yield self._result(waiting.popleft())
            while waiting:
                yield self._result(waiting.popleft())
        except Exception as error:
            if isinstance(error, WorkersFailed) or not self.borrowed:
                raise
            cause = "their tasks were cancelled" if isinstance(error, CancelledError) else repr(error)
            hint = "Check that they are running, and that each has this version of regime-engine."
            raise WorkersFailed(f"The workers could not finish: {cause}.", hint=hint) from error
        finally:
            for future in waiting:
                future.cancel()

    def _result(self, future: Future[Answer]) -> Answer:
        if isinstance(self.executor, Cluster):
            answer: Answer = self.executor.result(future)
            return answer
        while not future.done():
            with suppress(TimeoutError):
                return future.result(PATIENCE)
        return future.result()


@contextmanager
def working(executor: Executor | None, threads: int | None = None) -> Iterator[Workers]:
    """The caller's executor, which is left open, or else threads: by default one for each processor."""
    if executor is not None:
        if not callable(getattr(executor, "submit", None)):
            hint = "Give a `concurrent.futures.Executor`, such as a Dask client's `get_executor()`."
            raise Usage(f"{executor!r} is not an executor.", hint=hint)
        yield Workers(executor, _AHEAD_OF_AN_EXECUTOR, borrowed=True)
        return
    processors = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = min(threads, 4 * processors) if threads else min(processors, _MOST_THREADS)
    if threads == 1:
        yield Workers()
        return
    pool = ThreadPoolExecutor(threads, "regime")
    try:
        yield Workers(pool, 2 * threads)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
