"""`batch`, `sweep` and `simulate` give what `run` gives, row by row, on generated regimes."""

import os
import random
import statistics
from fractions import Fraction

import pytest

from regime_engine import RegimeError
from regime_engine.errors.evaluation import RequireFailed
from regime_engine.vectorized.sampling import stream
from tests.support import regime
from tests.vectorized.generated import regime_text, rows_of_inputs

SEEDS = range(int(os.environ.get("REGIME_BATCH_SEEDS", "40")))


def outcome(model, row, *names):
    try:
        return model.set(row).run(*names)
    except RegimeError as error:
        return error


def as_columns(rows):
    return {name: [row[name] for row in rows] for name in rows[0]}


@pytest.mark.parametrize("seed", SEEDS)
def test_generated_regime(seed, tmp_path):
    chance = random.Random(seed)
    text = regime_text(chance, calculus=seed % 3 == 0)
    model, rows = regime(text), rows_of_inputs(chance, 30)
    outcomes = [outcome(model, row) for row in rows]
    failures = [(at, found) for at, found in enumerate(outcomes) if isinstance(found, RegimeError)]
    good = [(row, found) for row, found in zip(rows, outcomes, strict=True) if not isinstance(found, RegimeError)]

    # Each failing row is found behind all the good ones, so none can hide behind another.
    for at, expected in failures[:6]:
        with pytest.raises(type(expected), match=f"Row {len(good)}: "):
            model.batch([], as_columns([*(row for row, _ in good), rows[at]]))
    if failures:
        with pytest.raises(type(failures[0][1]), match=f"Row {failures[0][0]}: "):
            model.batch([], as_columns(rows))
    if not good:
        return

    rows, runs = zip(*good, strict=True)
    arrays = model.batch([], as_columns(rows))
    assert arrays["y"].tolist() == pytest.approx([float(run["y"]) for run in runs], rel=1e-11, abs=0), text
    assert arrays["z"].tolist() == [run["z"].value for run in runs], text

    lines = [",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)]
    (tmp_path / "cases.csv").write_text("\n".join(lines), "utf-8")
    sweep = model.sweep(cases=tmp_path / "cases.csv")
    values = {leaf.name: column for leaf, column in sweep.columns.items()}
    for value, run in zip(values["y"], runs, strict=True):
        exact = run["y"].value
        assert abs(value - exact) <= (0 if run["y"].exact is not None else (1 + abs(exact)) / Fraction(10**40)), text
    assert values["z"] == [run["z"].value for run in runs], text
    assert sweep.failed_checks == [" ".join(finding.message for finding in run.findings) for run in runs], text
    assert [found.message for found in arrays.findings] == [found.message for found in sweep.findings]


@pytest.mark.parametrize("seed", SEEDS)
def test_generated_simulation(seed):
    text = regime_text(random.Random(seed), calculus=seed % 3 == 0)
    model = regime(f'{text}\nrequire a + b < 3.2 else "Large."')
    normals = zip(*(stream(seed, 0, name).standard_normal(20) for name in "ab"), strict=True)
    rows = [{"a": 1 + Fraction(str(a)) / 10, "b": 2 + Fraction(str(b)) / 5} for a, b in normals]
    base, *outcomes = (outcome(model, row, "y") for row in [{}, *rows])
    errors = [found for found in outcomes if isinstance(found, RegimeError) and not isinstance(found, RequireFailed)]
    if isinstance(base, RegimeError) or errors:
        with pytest.raises(RegimeError):
            model.simulate("y", 20, seed, keep_rounding=True)
        return
    values = [float(found["y"]) for found in outcomes if not isinstance(found, RequireFailed)]
    result = model.simulate("y", 20, seed, keep_rounding=True)
    expected = (20 - len(values), statistics.mean(values), statistics.stdev(values), statistics.median(values))
    assert (result.rejected, result.mean, result.sd, result.percentiles["50"]) == pytest.approx(expected, rel=1e-9), (
        text
    )
