import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy

from regime_engine.errors.evaluation import Undefined
from regime_engine.symbolic.time_limit import TooLarge, each_within, results_within, seconds_left, within

forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")


def stuck():
    yield os.getpid()
    sum(range(10**15))  # One call in C, which no exception could interrupt.


@forks
def test_work_that_is_stuck_is_killed_and_keeps_its_earlier_results():
    [child] = results_within(1, stuck)
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)


@forks
def test_jobs_share_a_process_until_one_is_killed():
    def quick():
        yield os.getpid()

    before, killed, *after = each_within(1, [quick, stuck, *[quick] * 300])
    assert before == killed != after[0]
    assert after == [after[0]] * 300


@forks
def test_a_process_that_dies_gives_nothing():
    assert within(30, lambda: os._exit(1)) is None


def test_threads_each_get_their_own_answer():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda n: within(30, lambda: n * n), range(12))) == [n * n for n in range(12)]


def test_without_fork_the_work_stops_itself(monkeypatch):
    def endless():
        yield os.getpid()
        while True:
            seconds_left()

    monkeypatch.delattr(os, "fork", raising=False)
    assert results_within(0.2, endless) == [os.getpid()]


@pytest.mark.parametrize("error", [TooLarge, RecursionError])
def test_work_that_is_too_large_gives_nothing(error):
    def work():
        raise error

    assert within(30, work) is None


def test_other_errors_reach_the_caller():
    def work():
        raise Undefined("No value.", hint="Try again.")

    with pytest.raises(Undefined) as caught:
        within(30, work)
    assert (caught.value.message, caught.value.hint) == ("No value.", "Try again.")


def test_an_expression_comes_back_in_the_same_shape():
    x, y = sympy.symbols("x y")
    assert within(30, lambda: sympy.Mul(2, x + y, evaluate=False)).args == (2, x + y)


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("from regime_engine.symbolic.time_limit import within\nprint(within(30, lambda: 6 * 7))", "utf-8")
    assert subprocess.run([sys.executable, script], capture_output=True, text=True, check=True).stdout == "42\n"
