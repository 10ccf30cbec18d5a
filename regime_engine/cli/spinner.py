"""Shows on a terminal that work is going on, once it has taken a second."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from regime_engine import progress

_PATIENCE, _TICK, _BAR = 1.0, 0.2, 24


@contextmanager
def showing_progress() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    started, finished, status = time.monotonic(), threading.Event(), ["Working"]

    def hear(what: str, done: int, total: int) -> None:
        filled = _BAR * done // max(total, 1)
        status[0] = f"[{'#' * filled}{'.' * (_BAR - filled)}] {done:,} of {total:,} {what}"

    def draw() -> None:
        width, wait = 0, _PATIENCE
        while not finished.wait(wait):
            line = f"{status[0]}, {time.monotonic() - started:.0f} s"
            print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)
            width, wait = max(width, len(line)), _TICK
        if width:
            print(f"\r{' ' * width}\r", end="", file=sys.stderr, flush=True)

    token, drawer = progress.listener.set(hear), threading.Thread(target=draw, daemon=True)
    drawer.start()
    try:
        yield
    finally:
        finished.set()
        drawer.join()
        progress.listener.reset(token)
