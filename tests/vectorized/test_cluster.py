"""A real scheduler and two worker processes, all on the loopback address."""

import importlib.util
import json
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

import regime_engine
from regime_engine import progress
from regime_engine.errors.batch import WorkersFailed
from regime_engine.vectorized import executors
from regime_engine.vectorized.executors import Workers
from tests.support import command

SIMULATE = ("simulate", "nz.transpower_2007", "--seed=5", "--json")
WORKER = ["--no-nanny", "--nthreads=1", "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def dask(needs):
    needs(importlib.util.find_spec("distributed"), "needs Dask")
    return importlib.import_module("distributed")


@pytest.fixture
def running(dask, tmp_path):
    """A client, the scheduler's address and the workers' processes."""
    with ExitStack() as stack:

        def start(*args):
            log = stack.enter_context((tmp_path / "dask.log").open("ab"))
            process = subprocess.Popen([sys.executable, "-m", "dask", *args], cwd=tmp_path, stdout=log, stderr=log)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        file = tmp_path / "scheduler.json"
        where = ["--host=127.0.0.1", "--port=0", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        start("scheduler", *where, f"--scheduler-file={file}")
        wait_until(lambda: file.exists() and file.read_text("utf-8").strip().endswith("}"))
        address = json.loads(file.read_text("utf-8"))["address"]
        workers = [start("worker", address, *WORKER, f"--local-directory={tmp_path}") for _ in range(2)]
        client = stack.enter_context(dask.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client, address, workers


def killing(worker, after, *args):
    """Run a command, and kill a worker once so many draws are done."""

    def hear(what, done, total):
        if after <= done < total:
            worker.kill()

    token = progress.listener.set(hear)
    try:
        return command(*args)
    finally:
        progress.listener.reset(token)


def test_a_cluster_gives_the_same_answer_while_it_has_a_worker(running, monkeypatch):
    client, address, (first, second) = running
    transpower, inputs = regime_engine.load("nz.transpower_2007"), {"leverage": np.linspace(0.1, 0.6, 300_000)}
    np.testing.assert_equal(
        dict(transpower.batch([], inputs, client.get_executor())), dict(transpower.batch([], inputs))
    )
    assert transpower.simulate(executor=client.get_executor()).to_dict() == transpower.simulate().to_dict()

    outcome = killing(first, 500_000, *SIMULATE, "--draws=8e6", "--scheduler", address)
    assert first.wait(60) != 0
    assert outcome.json == command(*SIMULATE, "--draws=8e6").json

    monkeypatch.setattr(executors, "WORKER_SECONDS", 1)
    outcome = killing(second, 1, *SIMULATE, "--draws=1e10", "--scheduler", address)
    assert outcome.status == 2
    assert "has had no worker" in outcome.stderr


def test_a_finished_result_that_is_lost_with_the_last_worker():
    """Dask then calls the task done, and waits for ever to fetch it."""
    closed = threading.Event()

    def no_workers(*args, **kwargs):
        raise TimeoutError

    lost = SimpleNamespace(done=lambda: True, result=lambda *args: closed.wait(60), cancel=closed.set)
    client = SimpleNamespace(submit=lambda *args, **kwargs: lost, wait_for_workers=no_workers)
    with pytest.raises(WorkersFailed, match="no worker"):
        list(Workers(executors.Cluster(client, "here"), 1, borrowed=True).map(abs, [1]))
    closed.set()


def test_a_scheduler_that_is_not_there(dask, monkeypatch):
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        outcome = command(*SIMULATE, "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert outcome.status == 2
    assert "No Dask scheduler answers" in outcome.json["errors"][0]["message"]


def test_without_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "dask[distributed]" in command(*SIMULATE, "--scheduler", "anywhere").stderr
