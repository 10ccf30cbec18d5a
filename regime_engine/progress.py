"""Lets long work say how far it has come, without knowing who listens."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("listener", default=None)


def report(what: str, done: int, total: int) -> None:
    """Call this from the thread that the user called."""
    if tell := listener.get():
        tell(what, done, total)
