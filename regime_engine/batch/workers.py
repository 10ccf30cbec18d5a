"""Hands tasks to threads or to an executor, and gives back the results in the tasks' order."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import TypeVar

from attrs import frozen

from regime_engine.batch.cluster import PATIENCE, Cluster
from regime_engine.errors.batch import WorkersFailed
from regime_engine.errors.program import Usage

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
