"""The black-box cases that are kept beside the checkout, against the installed command."""

import os
import subprocess
import sys
import sysconfig

import pytest


@pytest.mark.parametrize(
    "name", ["language", "errors", "data", "analysis", "batch", "reports", "faults", "questions", "models"]
)
def test_cases(shared, name):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    args = [sys.executable, shared / "run-cases", shared / "cases" / f"{name}.toml"]
    done = subprocess.run(args, env=os.environ | {"PATH": path}, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stdout
