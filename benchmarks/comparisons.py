"""Each job beside its yardstick. Every answer is checked, so that a quick wrong one cannot count."""

import json
import math
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks import models
from benchmarks.measuring import Command, Measure, measure, quickest, rounds

JOBS = Path(__file__).resolve().parent / "jobs"
REGIME = (sys.executable, "-m", "regime_engine")
RELEASE = "5bffac3"


@dataclass(frozen=True)
class Bench:
    folder: Path
    repeats: int
    peer: str
    """The Python that has openfisca-core."""

    def run(self, name: str, text: str) -> Command:
        """Save a regime, and give the command that runs it."""
        (self.folder / name).write_text(text, "utf-8")
        return (*REGIME, "run", name, "--json")

    def quickest(self, *commands: Command) -> list[Measure]:
        return quickest(commands, self.folder, self.repeats)

    def self_timed(self, *commands: Command) -> list[tuple[float, list[float]]]:
        """The least time and the answer of each job that times itself."""
        reports = [[json.loads(one.output) for one in all_] for all_ in rounds(commands, self.folder, self.repeats)]
        return [min((report["seconds"], report["answer"]) for report in found) for found in reports]

    def released(self, *arguments: str | Path) -> Command:
        """Python with these arguments, importing the first release in place of this checkout."""
        folder = self.folder.resolve() / RELEASE
        if not folder.exists():
            subprocess.run(["git", "archive", "-o", f"{folder}.zip", RELEASE], cwd=JOBS.parents[1], check=True)
            shutil.unpack_archive(f"{folder}.zip", folder)
        return ("env", f"PYTHONPATH={folder}", sys.executable, *arguments)

    def has_peer(self) -> bool:
        return not subprocess.run([self.peer, "-c", "import openfisca_core"], capture_output=True).returncode


@dataclass(frozen=True)
class Row:
    job: str
    ours: str
    beside: str
    theirs: str
    result: str
    target: str = ""
    met: bool | None = None


def _time(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{seconds * 1000:.0f} ms"


def _slower(job: str, ours: float, beside: str, theirs: float, most: float) -> Row:
    ratio = ours / theirs
    return Row(job, _time(ours), beside, _time(theirs), f"{ratio:.2f} × the time", f"at most {most}", ratio <= most)


def _larger(job: str, ours: Measure, beside: str, theirs: Measure, most: float) -> Iterator[Row]:
    if ours.megabytes and theirs.megabytes:
        ratio = ours.megabytes / theirs.megabytes
        sizes = f"{ours.megabytes:.0f} MB", beside, f"{theirs.megabytes:.0f} MB"
        yield Row(job, *sizes, f"{ratio:.2f} × the memory", f"at most {most}", ratio <= most)


def _faster(job: str, ours: float, beside: str, theirs: float, least: float | None) -> Row:
    ratio = theirs / ours
    goal = (f"at least {least}", ratio >= least) if least else ("", None)
    return Row(job, _time(ours), beside, _time(theirs), f"{ratio:.2f} × as fast", *goal)


def _without_peer(job: str) -> Row:
    return Row(job, "", "openfisca-core", "", "not measured: the peer is not installed")


def _agree(ours: Sequence[float], theirs: Sequence[float], tolerance: float) -> None:
    if not all(math.isclose(a, b, rel_tol=tolerance) for a, b in zip(ours, theirs, strict=True)):
        sys.exit(f"The answers differ: {ours} and {theirs}.")


def _total(run: Measure, expected: float) -> None:
    _agree([json.loads(run.output)["values"]["total"]["value"]], [expected], 1e-12)


def start(bench: Bench) -> Iterator[Row]:
    imports = "import lark, attrs, sympy, networkx"
    commands = [(*REGIME, "run", "nz.edb_cpp_2011"), (*REGIME, "--help"), (sys.executable, "-c", imports)]
    run, help_, theirs = quickest(commands, bench.folder, 2 * bench.repeats)
    yield _slower("Cold `regime run nz.edb_cpp_2011`", run.seconds, f"`{imports}`", theirs.seconds, 1.1)
    yield _slower("`regime --help`", help_.seconds, "the same imports", theirs.seconds, 0.4)


def formulas(bench: Bench) -> Iterator[Row]:
    job = "`run` of 10,000 formulas"
    if not bench.has_peer():
        yield _without_peer(job)
        return
    (bench.folder / "layers_model.py").write_text(models.layered_for_openfisca(100), "utf-8")
    peer = (bench.peer, JOBS / "layers_openfisca.py")
    measure(peer, bench.folder)  # Leaves the model's bytecode behind.
    ours, theirs = bench.quickest(bench.run("layers.regime", models.layered(100)), peer)
    _total(ours, models.LAYERED_TOTAL)
    _agree([float(theirs.output)], [models.LAYERED_TOTAL], 1e-4)
    yield _slower(job, ours.seconds, "openfisca-core", theirs.seconds, 0.75)


def sensitivity(bench: Bench) -> Iterator[Row]:
    run, slopes = bench.quickest(
        bench.run("layers.regime", models.layered(100)), (*REGIME, "sensitivity", "layers.regime", "--json")
    )
    _agree([found["derivative"] for found in json.loads(slopes.output)["sensitivities"]], [1] * models.WIDTH, 1e-12)
    yield _slower("`sensitivity` of them to all 100 inputs", slopes.seconds, "`run`", run.seconds, 1.5)


def scale(bench: Bench) -> Iterator[Row]:
    kinds = {
        "100,000 formulas": [(models.layered(layers), models.LAYERED_TOTAL) for layers in (100, 1000)],
        "A chain 100,000 deep": [(models.chain(depth), depth) for depth in (10_000, 100_000)],
    }
    for job, sizes in kinds.items():
        small, large = bench.quickest(*(bench.run(f"size{at}.regime", text) for at, (text, _) in enumerate(sizes)))
        for run, (_, expected) in zip((small, large), sizes, strict=True):
            _total(run, expected)
        yield _slower(job, large.seconds, "10,000", small.seconds, 12)
        yield from _larger(job, large, "10,000", small, 12)


def release(bench: Bench) -> Iterator[Row]:
    kinds = {
        "100,000 formulas": (models.layered(1000), models.LAYERED_TOTAL),
        "A series of 100,000": (models.indexed(100_000), models.indexed_total(100_000)),
    }
    script = "import regime_engine; print(float(regime_engine.load('large.regime').value('total')))"
    for job, (text, expected) in kinds.items():
        for way, arguments in (("`run`", bench.run("large.regime", text)[1:]), ("from Python", ("-c", script))):
            ours, theirs = bench.quickest((sys.executable, *arguments), bench.released(*arguments))
            for run in (ours, theirs):
                _total(run, expected) if way == "`run`" else _agree([float(run.output)], [expected], 1e-12)
            yield _slower(f"{job}, {way}", ours.seconds, "the first release", theirs.seconds, 0.333)
            yield from _larger(f"{job}, {way}", ours, "the first release", theirs, 0.333)


def series(bench: Bench) -> Iterator[Row]:
    run = measure(bench.run("million.regime", models.indexed(1_000_000)), bench.folder)
    _total(run, models.indexed_total(1_000_000))
    if run.megabytes:
        peak = f"{run.megabytes:.0f} MB"
        yield Row("A series of a million", _time(run.seconds), "", "", peak, "under 600 MB", run.megabytes < 600)
    long = 'regime "Long"\n' + "".join(f"output {name}[k in 1..900000] = k\n" for name in "abc")
    refusing = ("sh", "-c", '"$@" 2>&1; test $? = 2', "sh", *bench.run("long.regime", long))
    cold, refused, flows = bench.quickest(
        (*REGIME, "run", "nz.edb_cpp_2011"), refusing, bench.run("flows.regime", models.level_flows(10_000))
    )
    _total(flows, 0.001)
    yield _slower("Refusing three series of 900,000", refused.seconds, "a cold run", cold.seconds, 1.25)
    yield _slower("`std.npv` and `std.irr` of 10,000 flows", flows.seconds, "a cold run", cold.seconds, 4)


def data(bench: Bench) -> Iterator[Row]:
    commands = []
    for rows in (160, 16_000, 160_000):
        (bench.folder / f"yields{rows}.csv").write_text(models.daily_yields(rows), "utf-8")
        commands.append(bench.run(f"yields{rows}.regime", models.mean_yield(f"yields{rows}.csv")))
    short, long = runs = bench.quickest(*commands[:2])
    for run in runs:
        _total(run, 0.045)
    added = long.seconds - short.seconds
    job, times = "A data file of 16,000 rows", (_time(long.seconds), "160 rows", _time(short.seconds))
    yield Row(job, *times, f"{_time(added)} more", "under 1 s", added < 1)
    # Start-up varies by more than 16,000 rows take, so it is left out of the ratio.
    job_of = (sys.executable, JOBS / "run_engine.py")
    fewer, more = bench.self_timed((*job_of, "yields16000.regime"), (*job_of, "yields160000.regime"))
    _agree([*fewer[1], *more[1]], [0.045, 0.045], 1e-12)
    yield _slower("A data file of 160,000 rows, without start-up", more[0], "16,000 rows", fewer[0], 12)


def draws(bench: Bench) -> Iterator[Row]:
    engine = (sys.executable, JOBS / "draws_engine.py", "10000000", "2")
    threads, one, by_hand = bench.self_timed(
        engine, (*engine, "1"), (sys.executable, JOBS / "draws_numpy.py", "10000000")
    )
    _agree(threads[1], one[1], 0)
    _agree(threads[1][:-1], by_hand[1], 2e-3)
    yield _faster("10 million draws", threads[0], "hand-written numpy", by_hand[0], 1.5)
    before = bench.self_timed(bench.released(*engine[1:]))[0]
    yield _slower("The same", threads[0], "the first release", before[0], 1.05)
    yield _faster("The same on one thread", one[0], "hand-written numpy", by_hand[0], None)


def rows(bench: Bench) -> Iterator[Row]:
    job = "`batch` of a million rows"
    if not bench.has_peer():
        yield _without_peer(job)
        return
    engine = JOBS / "rows_engine.py"
    peer = (bench.peer, JOBS / "rows_openfisca.py")
    ours, theirs, before = bench.self_timed((sys.executable, engine), peer, bench.released(engine))
    _agree(ours[1], theirs[1], 1e-5)
    yield _faster(job, ours[0], "openfisca-core", theirs[0], 5)
    yield _slower("The same", ours[0], "the first release", before[0], 1.05)


def memory(bench: Bench) -> Iterator[Row]:
    run = measure((sys.executable, JOBS / "draws_engine.py", "100000000", "1"), bench.folder)
    error = json.loads(run.output)["answer"][-1]
    peak = f"{run.megabytes:.0f} MB" if run.megabytes else "memory not measured"
    result = f"{peak}; binning moves a quartile by at most {error * 1e4:.3f}bp"
    met = run.megabytes < 500 if run.megabytes else None
    yield Row("100 million draws", _time(run.seconds), "", "", result, "under 500 MB", met)


ALL: dict[str, Callable[[Bench], Iterator[Row]]] = {
    comparison.__name__: comparison
    for comparison in (start, formulas, sensitivity, scale, release, series, data, draws, rows, memory)
}
