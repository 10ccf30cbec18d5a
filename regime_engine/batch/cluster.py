"""A Dask cluster as an executor."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, Future, wait
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from regime_engine.errors.batch import WorkersFailed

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
