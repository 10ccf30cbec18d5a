"""Recursion without the call stack, so that a chain of values may be any length.

A task is a generator. It calls another with `yield from` where the depth is bounded, and with `yield` where it is
not. `run` then keeps the waiting tasks in a list.
"""

from collections.abc import Generator
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")
Task: TypeAlias = Generator[Any, Any, T]


def run(task: Task[T]) -> T:
    waiting: list[Task[Any]] = []
    result: Any = None
    error: Exception | None = None
    while True:
        try:
            called = task.throw(error) if error else task.send(result)
        except StopIteration as stop:
            result, error = stop.value, None
        except Exception as raised:
            if not waiting:
                raise
            error = raised
        else:
            waiting.append(task)
            task, result, error = called, None, None
            continue
        if not waiting:
            return result  # type: ignore[no-any-return]
        task = waiting.pop()


def done(result: T) -> Task[T]:
    return result
    yield  # Never reached: it makes this a generator.
