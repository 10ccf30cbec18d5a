"""Times whole processes."""

import os
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[str | Path]

# A process inherits its parent's size as its first peak, so a small one starts it.
_LAUNCHER = """
import subprocess, sys, time
started = time.perf_counter()
status = subprocess.call(sys.argv[1:])
seconds, peak = time.perf_counter() - started, 0
if sys.platform != "win32":
    import resource
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print("", seconds, peak, file=sys.stderr)
sys.exit(status)
"""


@dataclass(frozen=True)
class Measure:
    seconds: float
    megabytes: float | None
    """Peak resident memory. Windows does not report it for a process that has ended."""
    output: str


def measure(command: Command, folder: Path) -> Measure:
    # An installed package has its bytecode, so each side may keep its own.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    launcher = (sys.executable, "-S", "-c", _LAUNCHER, *command)
    done = subprocess.run(launcher, cwd=folder, env=environment, capture_output=True)
    errors = done.stderr.decode(errors="replace")
    if done.returncode:
        sys.exit(f"`{' '.join(map(str, command))}` failed:\n{errors}")
    seconds, peak = map(float, errors.split()[-2:])
    return Measure(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6 or None, done.stdout.decode())


def rounds(commands: Sequence[Command], folder: Path, repeats: int) -> list[list[Measure]]:
    """Each command's measures. They take turns, so that a busy spell falls on all alike."""
    turns = [[measure(command, folder) for command in commands] for _ in range(repeats)]
    return [list(measures) for measures in zip(*turns, strict=True)]


def quickest(commands: Sequence[Command], folder: Path, repeats: int) -> list[Measure]:
    return [min(measures, key=lambda found: found.seconds) for measures in rounds(commands, folder, repeats)]
