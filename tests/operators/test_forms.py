"""Every operator has each of its forms, and those that sympy derives agree with one another."""

import itertools
import json
import math
import os
import random
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import regime_engine
from regime_engine import RegimeError, shipped
from regime_engine.excel.export.operator_forms import form_of
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import ROUNDING_MODES, Rational, as_fraction
from regime_engine.vectorized.kernels.bounded_float import BoundedFloat, ErrorMode
from regime_engine.vectorized.kernels.rules import rule_named
from tests.support import regime

STRUCTURAL = {ops.CONSTANT, ops.FAIL, ops.UNKNOWN, ops.DRAW, ops.NAMED, ops.MEASURED, ops.ROOT, ops.REQUIRE}
COMPUTING = [op for op in ops.ALL if op not in STRUCTURAL]
SMOOTH = [op for op in COMPUTING if op.expression and op.gives is ops.NUMBER and not op.tie]


@pytest.mark.parametrize("op", COMPUTING, ids=repr)
def test_no_operator_lacks_a_form(op):
    assert op.evaluate
    assert form_of(op), "It has no spreadsheet form."
    assert all(map(rule_named, ROUNDING_MODES if op is ops.ROUND else [op.name])), "It has no numpy form."
    if op in SMOOTH:
        assert len(op.partials) == op.arity


def exactly(op, operands):
    try:
        return Fraction(as_fraction(op.evaluate(*map(Rational, operands))))
    except RegimeError:
        return None


@pytest.mark.parametrize("mode", [ErrorMode.EACH, ErrorMode.SHARED], ids=lambda mode: mode.name)
@pytest.mark.parametrize("op", SMOOTH, ids=repr)
def test_a_float_is_within_its_bound_of_every_exact_value_that_it_may_stand_for(op, mode):
    chance, rule, bounded = random.Random(op.name), rule_named(op.name), 0
    for _ in range(60):
        centres = [
            chance.choice((0, 1e-9, 0.3, 0.999999, 1, 2, 7, 25)) * chance.choice((1, 1, -1)) for _ in range(op.arity)
        ]
        errors = [chance.choice((0, 1e-16, 1e-9, 0.01)) for _ in centres]
        operands = [
            BoundedFloat(np.array([x], float), mode, np.float64(e)) for x, e in zip(centres, errors, strict=True)
        ]
        with np.errstate(all="ignore"):
            result = BoundedFloat(rule.value(*operands), mode)
            value, bound = result.value.item(), np.asarray(rule.error(result, *operands)).item()
        if math.isfinite(value + bound):
            bounded += 1
            ends = [
                (Fraction(x) - Fraction(e), Fraction(x) + Fraction(e)) for x, e in zip(centres, errors, strict=True)
            ]
            for corner in itertools.product(*ends):
                exact = exactly(op, corner)
                assert exact is not None and abs(exact - Fraction(value)) <= bound * (1 + 1e-9), (centres, errors)
    assert bounded >= 8


SHAPES = [
    *("({} * {})", "({} - {})", "({} / (1 + {}^2))", "(2 + {}^2)^({} / 9)", "sqrt(1 + {}^2) * {}"),
    *("exp({} / 9) + {}", "ln(2 + {}^2) * {}", "normal_cdf({} / 3) * {}", "normal_quantile(1 / (2 + {}^2)) + {}"),
    *("solve(k in -99..99 where k^3 + k == {} + {})", "derivative({} * {} * a, a)"),
]


@pytest.mark.parametrize("seed", range(25))
def test_slopes_of_generated_regimes_are_their_central_differences(seed):
    chance, names = random.Random(seed), ["a", "b"]
    point = {name: Fraction(chance.randint(-150, 150), 101) for name in names}
    lines = [f"param {name} = 1" for name in names]
    for name in "uvwy":
        lines.append(f"let {name} = " + chance.choice(SHAPES).format(names[-1], chance.choice(names[:-1])))
        names.append(name)
    model, step = regime("\n".join(lines)).set(point), Fraction(1, 10**15)
    for found in model.sensitivity("y", wrt=["a", "b"]).sensitivities:
        up, down = (model.set({found.input: point[found.input] + side * step}).value("y").value for side in (1, -1))
        assert abs(found.derivative - (up - down) / (2 * step)) < Fraction(1, 10**20), lines


ENTRY = 'TANH = Operator("tanh", sympy.tanh, sheet="TANH({0})", help="The hyperbolic tangent of x.")\n'
USE = """
import json, regime_engine
from regime_engine.vectorized.dispatch import Shape
del Shape.exact  # So that only numpy can serve the batch.
lines = ['regime "t"', "param x = 0.3", "output y = 2 * tanh(x)", "let bend = derivative(derivative(y, x), x)"]
model = regime_engine.loads("\\n".join(lines))
model.export("t.xlsx")
slope = model.sensitivity().sensitivities[0].derivative
rows = model.batch("y", {"x": [0.3, -2.5, 0.7]})["y"].tolist()
print(json.dumps([float(model.value()), float(slope), float(model.value("bend")), *rows]))
"""


def test_a_smooth_operator_is_one_entry_in_one_file(tmp_path):
    package = shutil.copytree(Path(regime_engine.__file__).parent, tmp_path / "regime_engine")
    for folder in (shipped.REGIMES, shipped.REGIMES.parent / "grammar"):
        shutil.copytree(folder, tmp_path / folder.name, dirs_exist_ok=True)
    definitions = package / "operators" / "definitions.py"
    definitions.write_text(definitions.read_text("utf-8").replace("\nALL = ", f"\n{ENTRY}ALL = "), "utf-8")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    ran = subprocess.run([sys.executable, "-c", USE], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert not ran.stderr
    tanh = math.tanh(0.3)
    slopes = [2 * tanh, 2 * (1 - tanh**2), -4 * tanh * (1 - tanh**2)]
    assert json.loads(ran.stdout) == pytest.approx([*slopes, *(2 * math.tanh(x) for x in (0.3, -2.5, 0.7))], rel=1e-13)
    assert openpyxl.load_workbook(tmp_path / "t.xlsx")["Calculation"]["B6"].value == "=2*TANH(x)"
