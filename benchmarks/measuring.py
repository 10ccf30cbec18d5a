"""Times whole processes."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Measure:
    seconds: float
    megabytes: float | None
    """Peak resident memory. Windows does not report it for a process that has ended."""
    output: str


def measure(command: Command, folder: Path) -> Measure:
    # An installed package has its bytecode, so each side may keep its own.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        started = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=output, stderr=errors)
        megabytes = None
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        process.wait()
        seconds = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(f"`{' '.join(map(str, command))}` failed:\n{errors.read().decode(errors='replace')}")
        return Measure(seconds, megabytes, output.read().decode())


def rounds(commands: Sequence[Command], folder: Path, repeats: int) -> list[list[Measure]]:
    """Each command's measures. They take turns, so that a busy spell falls on all alike."""
    turns = [[measure(command, folder) for command in commands] for _ in range(repeats)]
    return [list(measures) for measures in zip(*turns, strict=True)]


def quickest(commands: Sequence[Command], folder: Path, repeats: int) -> list[Measure]:
    return [min(measures, key=lambda found: found.seconds) for measures in rounds(commands, folder, repeats)]
