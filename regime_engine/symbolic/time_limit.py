"""Bounds on symbolic work. The time limit needs neither signals nor another process, so it holds in any thread."""

from __future__ import annotations

import ctypes
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)
_GRACE = 0.1
_INTERRUPTIONS = 10


class TooLarge(Exception):
    """The expression has outgrown what is worth writing out."""


class OutOfTime(BaseException):
    """Not an Exception, so that a library's `except Exception` cannot swallow it."""


def seconds_left() -> float:
    """Until the limit of the `within` that this runs in. Long loops call it, since it raises once there are none."""
    left = _deadline.get() - time.monotonic()
    if left <= 0:
        raise OutOfTime
    return left


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """What the work gives, or None if it is too large or takes too long.

    It runs in a thread of its own, which is interrupted if it is deep in sympy when the time is up.
    """
    outcome: Future[T | None] = Future()

    def run() -> None:
        try:
            _deadline.set(time.monotonic() + seconds)
            outcome.set_result(work())
        except (TooLarge, RecursionError, OutOfTime):
            if not outcome.done():
                outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    worker = threading.Thread(target=run, name="regime-algebra", daemon=True)
    worker.start()
    try:
        wait([outcome], seconds + _GRACE)
    finally:
        for _ in range(_INTERRUPTIONS):
            if outcome.done():
                break
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(worker.ident or 0), ctypes.py_object(OutOfTime))
            wait([outcome], _GRACE)
    return outcome.result() if outcome.done() else None
