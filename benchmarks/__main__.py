"""`python -m benchmarks` measures everything, and prints a Markdown table."""

import argparse
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from benchmarks import comparisons
from benchmarks.bonds import bonds
from benchmarks.circular import circular
from benchmarks.comparisons import Bench, Row
from benchmarks.importing import importing
from benchmarks.proofs import proofs
from benchmarks.revenue import revenue

ALL = comparisons.ALL | {job.__name__: job for job in (circular, bonds, revenue, proofs, importing)}
PAGE = Path(__file__).resolve().parents[1] / "docs" / "performance.md"
FIGURES = re.compile(r"(?s)(?<=<!-- figures -->\n).*(?=<!-- end of figures -->)")
HEADER = "| Job | Measured | Beside | Measured | Result | Target | Met |\n|---|--:|---|--:|---|---|---|"


def line(row: Row) -> str:
    met = {True: "yes", False: "**no**", None: ""}[row.met]
    return f"| {' | '.join([row.job, row.ours, row.beside, row.theirs, row.result, row.target, met])} |"


def machine(peer: str) -> str:
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", details.read_text("utf-8")) if details.exists() else None
    ask = "from importlib.metadata import version; print(version('openfisca-core'))"
    openfisca = subprocess.run([peer, "-c", ask], capture_output=True, encoding="utf-8").stdout.strip()
    return (
        f"Measured on {os.cpu_count()} cores of {model[1] if model else platform.processor()} under "
        f"{platform.system()}, with Python {platform.python_version()}, numpy {version('numpy')} and "
        f"{f'openfisca-core {openfisca}' if openfisca else 'no openfisca-core'}."
    )


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("only", nargs="*", metavar="NAME", help=f"measure only these: {', '.join(ALL)}")
    parser.add_argument("--peer-python", default=sys.executable, help="a Python that has openfisca-core")
    parser.add_argument("--repeats", type=int, default=3, help="how many runs to take the quickest of")
    parser.add_argument("--write", action="store_true", help=f"replace the figures in docs/{PAGE.name}")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the generated models here, to profile")
    given = parser.parse_args()
    if unknown := set(given.only) - set(ALL):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}: choose from {', '.join(ALL)}")
    if given.write and given.only:
        parser.error("--write replaces the whole table, so it needs every benchmark")
    if given.repeats < 1:
        parser.error("--repeats must be at least 1")
    if not (peer := shutil.which(given.peer_python)):
        parser.error(f"there is no program {given.peer_python}")
    given.peer_python = str(Path(peer).absolute())
    return given


def main() -> int:
    given, rows = arguments(), []
    print(HEADER)
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(given.keep or Path(scratch), given.repeats, given.peer_python)
        bench.folder.mkdir(parents=True, exist_ok=True)
        for name in given.only or ALL:
            for row in ALL[name](bench):
                rows.append(row)
                print(line(row), flush=True)
    footer = machine(given.peer_python)
    print(f"\n{footer}")
    if given.write:
        table = "\n".join([HEADER, *map(line, rows), "", footer, ""])
        PAGE.write_text(FIGURES.sub(lambda _: table, PAGE.read_text("utf-8")), "utf-8", newline="\n")
    return int(any(row.met is False for row in rows))


if __name__ == "__main__":
    sys.exit(main())
