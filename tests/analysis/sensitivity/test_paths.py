import math
import shutil
import subprocess
from fractions import Fraction
from random import Random

import pytest

from regime_engine.errors.evaluation import NoDerivative
from regime_engine.errors.program import Usage
from tests.support import command, regime, write
from tests.symbolic.generating import DECLARATIONS, formula, named_value

WACC = """
param rf: percent = 4%
param beta = 0.34
param tamrp: percent = 7%
param leverage: percent = 44%
let equity_beta = beta / (1 - leverage)
let ke = rf + equity_beta * tamrp
output wacc: percent = (rf + 2%) * leverage + ke * (1 - leverage)
"""


def test_leverage_works_through_the_equity_beta_and_directly():
    found = regime(WACC).paths("leverage")
    assert [(path.through, path.contribution) for path in found.paths] == [
        (("leverage", "equity_beta", "ke", "wacc"), Fraction("0.0425")),
        (("leverage", "wacc"), Fraction("-0.0225")),
    ]
    assert (found.total, found.count, found.rest) == (Fraction("0.02"), 2, 0)
    assert found.paths[0].named.formula == "equity_beta*tamrp"
    assert dict(found.through)["equity_beta"] == Fraction("0.0425")


@pytest.mark.parametrize("seed", range(6))
def test_the_largest_are_those_of_a_full_listing(seed):
    random = Random(seed)
    weights = {
        j: {i: random.choice([-7, -3, -2, 2, 3, 5]) for i in range(j) if random.random() < 0.8} for j in range(9)
    }
    lines = [f"let v{j} = 1" + "".join(f" + {w} * v{i}" for i, w in weights[j].items()) for j in range(1, 9)]

    def listed(j):
        return [1] if j == 0 else [w * part for i, w in weights[j].items() for part in listed(i)]

    found = regime("\n".join(["param v0 = 1", *lines, "output y = v8"])).paths("v0")
    assert (found.count, found.total) == (len(listed(8)), sum(listed(8)))
    assert [abs(path.contribution) for path in found.paths] == sorted(map(abs, listed(8)), reverse=True)[:20]
    assert len({path.through for path in found.paths}) == len(found.paths)


@pytest.mark.parametrize("seed", range(12))
def test_paths_add_up_to_the_slope(seed):
    random = Random(seed)
    m, n = formula(random, 2), formula(random, 2).replace("b ", "m ")
    model = regime(f"{DECLARATIONS}let m = a * {m}\nlet n = a + {n}\noutput y = m * n + (n with (c = a))")
    found, step = model.paths("a").to_dict(), Fraction(1, 10**9)
    up, down = (model.set(a=Fraction(7, 10) + move).value().value for move in (step, -step))
    parts = [path["contribution"] for path in found["paths"]]
    assert math.fsum(parts) + found["rest"] == pytest.approx(float((up - down) / (2 * step)), rel=1e-6, abs=1e-6)
    assert [named_value(path) for path in found["paths"]] == pytest.approx(parts, abs=1e-12)


def test_paths_are_counted_and_not_listed():
    text = "let a[i in 0..60] = if i == 0 then x else (b[i] + c[i]) / 2\nlet b[i in 1..60] = a[i - 1]\n"
    found = regime(f"param x = 1\n{text}let c[i in 1..60] = a[i - 1]\noutput y = a[60]").paths("x")
    assert (found.count, found.total, found.rest) == (2**60, 1, 1 - Fraction(20, 2**60))


def test_the_report_splits_an_input_that_has_several_routes(tmp_path):
    regime(WACC).report(tmp_path / "r.html")
    assert "equity_beta → ke" in (tmp_path / "r.html").read_text("utf-8")


def test_no_path_and_refusals():
    model = regime("param a = 2\nparam b = 3\nparam z = 0\nparam xs = [1, 2]\noutput y = max(a, b) + abs(z) + sum(xs)")
    assert (model.paths("a").count, model.paths("a").total, model.paths("y").count) == (0, 0, 1)
    assert "not the greatest" in str(model.paths("a"))
    with pytest.raises(NoDerivative):
        model.paths("z")
    with pytest.raises(Usage, match="series"):
        model.paths("xs")


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_the_drawing_has_widths_and_keeps_keys_as_text(tmp_path):
    text = 'param x = 1\nlet s = { "a\\"];": 3 * x, "b": -x }\noutput y = sum(s)'
    write(tmp_path, {"t.regime": f'regime "t"\n{text}'})
    drawn = command("paths", "t.regime", "x", "--format", "dot", folder=tmp_path).stdout
    assert drawn.count("penwidth=9.50") == drawn.count("penwidth=3.50") == 2
    plain = subprocess.run(["dot", "-Tplain"], input=drawn, capture_output=True, text=True, check=True).stdout
    assert plain.count("\nnode ") == 4
