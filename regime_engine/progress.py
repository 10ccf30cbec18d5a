"""Lets long work say how far it has come, without knowing who listens."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("listener", default=None)
canceller: ContextVar[Callable[[], None] | None] = ContextVar("canceller", default=None)
"""Raises once the work is no longer wanted."""


def checkpoint() -> None:
    """A point at which the work may be cancelled. Long loops pass one many times a second."""
    if cancel := canceller.get():
        cancel()


def report(what: str, done: int, total: int) -> None:
    """Call this from the thread that the user called."""
    checkpoint()
    if tell := listener.get():
        tell(what, done, total)
