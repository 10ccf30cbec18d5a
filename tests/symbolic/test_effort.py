import subprocess
import sys
import threading

import pytest

from regime_engine.symbolic.time_limit import TooLarge, within


def test_work_that_never_looks_at_the_clock_is_stopped_and_its_thread_ends():
    threads = []

    def endless():
        threads.append(threading.current_thread())
        while True:
            try:
                sum(range(100))
            except Exception:
                continue

    assert within(0.05, endless) is None
    threads[0].join(30)
    assert not threads[0].is_alive()


@pytest.mark.parametrize("error", [TooLarge, RecursionError])
def test_work_that_is_too_large_gives_nothing(error):
    def work():
        raise error

    assert within(30, work) is None


def test_other_errors_reach_the_caller():
    with pytest.raises(ZeroDivisionError):
        within(30, lambda: 1 / 0)


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("from regime_engine.symbolic.time_limit import within\nprint(within(30, lambda: 6 * 7))", "utf-8")
    assert subprocess.run([sys.executable, script], capture_output=True, text=True, check=True).stdout == "42\n"
