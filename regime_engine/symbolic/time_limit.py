"""Runs algebra under a time limit, in a forked process that is killed when the time is up.

The process sees the caller's objects but cannot change them, and its results come back pickled. It takes none of the
caller's locks on purpose, and if it meets one that another thread held at the fork, it merely runs out of time. Where
there is no fork, the work runs in place and stops at its next call of `seconds_left`.
"""

from __future__ import annotations

import gc
import io
import math
import os
import pickle
import signal
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from contextvars import ContextVar
from functools import partial
from multiprocessing.connection import Connection, Pipe
from typing import Any, NoReturn, TypeVar

import sympy

from regime_engine import progress

T = TypeVar("T")
Job = Callable[[], Iterable[T]]

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)
_GRACE_SECONDS = 0.1
_MOST_OPEN_FILES = 4_096

warnings.filterwarnings("ignore", ".*multi-threaded, use of fork", DeprecationWarning, __name__)


class TooLarge(Exception):
    """The expression has outgrown what is worth writing out."""


class OutOfTime(BaseException):
    """Not an Exception, so that a library's `except Exception` cannot swallow it."""


def seconds_left() -> float:
    """Until the running job's limit. Long loops call it, since it raises once there are none."""
    left = _deadline.get() - time.monotonic()
    if left <= 0:
        raise OutOfTime
    return left


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """What the work returns, or None if it is too large or takes too long."""
    return next(iter(results_within(seconds, lambda: [work()])), None)


def results_within(seconds: float, job: Job[T]) -> list[T]:
    """What the job yields before it ends, proves too large or runs out of time."""
    return each_within(seconds, [job])[0]


def each_within(seconds: float, jobs: Sequence[Job[T]], what: str | None = None) -> list[list[T]]:
    """`results_within` for each job. They share one process until one is killed. `what` names them in progress."""
    results: list[list[T]] = []
    while len(results) < len(jobs):
        for found in _run(seconds, jobs[len(results) :]):
            results.append(found)
            if what:
                progress.report(what, len(results), len(jobs))
    return results


def limited(seconds: float, job: Job[T]) -> Iterator[T]:
    """The job in this process, where only `seconds_left` can stop it. It suits one part of a larger job."""
    token = _deadline.set(min(_deadline.get(), time.monotonic() + seconds))
    try:
        with suppress(TooLarge, OutOfTime, RecursionError, MemoryError):
            seconds_left()
            yield from job()
    finally:
        _deadline.reset(token)


def _run(seconds: float, jobs: Sequence[Job[T]]) -> Iterator[list[T]]:
    """The results of the jobs, up to and including the first that has to be killed."""
    reader, writer = Pipe(duplex=False)
    with reader, writer:
        try:  # A job inside another needs no process of its own.
            child = os.fork() if _deadline.get() == math.inf else None
        except (AttributeError, OSError):
            child = None
        if child is None:
            yield from (list(limited(seconds, job)) for job in jobs)
            return
        if child == 0:
            _work(writer, seconds, jobs)
        try:
            writer.close()
            for _ in jobs:
                found, finished = _receive(reader, time.monotonic() + seconds + _GRACE_SECONDS)
                yield found
                if not finished:
                    return
        finally:
            with suppress(ProcessLookupError, ChildProcessError):  # The caller may have children reaped for it.
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _receive(reader: Connection, end: float) -> tuple[list[Any], bool]:
    """One job's results, and whether it finished."""
    found: list[Any] = []
    while (ready := reader.poll(min(max(end - time.monotonic(), 0), _GRACE_SECONDS))) or time.monotonic() < end:
        progress.checkpoint()
        if not ready:
            continue
        try:
            kind, content = reader.recv()
        except (EOFError, OSError):
            break
        if kind == "error":
            raise content
        if kind == "finished":
            return found, True
        found.append(content)
    return found, False


def _work(writer: Connection, seconds: float, jobs: Sequence[Job[T]]) -> NoReturn:
    def send(kind: str, content: object) -> None:
        _Pickler(buffer := io.BytesIO()).dump((kind, content))
        writer.send_bytes(buffer.getvalue())

    try:
        gc.freeze()  # A collection would copy the caller's memory, and could run its finalisers.
        os.closerange(3, writer.fileno())  # Else the caller's sockets would stay open for as long as this runs.
        os.closerange(writer.fileno() + 1, _MOST_OPEN_FILES)
        progress.listener.set(None)
        progress.canceller.set(None)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        for job in jobs:
            signal.setitimer(signal.ITIMER_REAL, max(seconds, 0) + 2 * _GRACE_SECONDS)  # In case the caller dies.
            for result in limited(seconds, job):
                send("result", result)
            send("finished", None)
    except Exception as error:
        error.add_note(traceback.format_exc())
        try:
            send("error", error)
        except (pickle.PicklingError, AttributeError, TypeError):
            send("error", RuntimeError(error.__notes__[-1]))
    finally:
        os._exit(0)


class _Pickler(pickle.Pickler):
    """Keeps an expression's shape. sympy would evaluate it again, and so multiply out `2*(x + y)`."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, sympy.Add | sympy.Mul | sympy.Pow | sympy.Max | sympy.Min | sympy.Piecewise):
            return partial(value.func, evaluate=False), value.args
        return NotImplemented
