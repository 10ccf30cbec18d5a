import shutil
import subprocess
from fractions import Fraction
from xml.etree import ElementTree

import pytest

import regime_engine
from regime_engine.analysis.sensitivity import slopes
from regime_engine.errors.evaluation import NoDerivative
from regime_engine.errors.program import Usage
from tests.support import command, regime, write
from tests.symbolic.generating import named_value


def checked(result):
    """The named form of each slope, once it is known to come to that slope."""
    found = {e["input"]: e for e in result.to_dict()["sensitivities"] if e["derivative"] is not None}
    for name, effect in found.items():
        assert named_value(effect["named"]) == pytest.approx(effect["derivative"], rel=1e-8, abs=1e-11), name
    assert "(long)" not in str(result)
    return {name: effect["named"] for name, effect in found.items()}


def test_decision_732_with_weights():
    result = regime_engine.load("nz.edb_cpp_2011").set(premium_method="weighted").sensitivity()
    named = checked(result)
    lengths = [len(n["formula"]) + sum(len(s["name"] + s["formula"]) for s in n["steps"]) for n in named.values()]
    assert max(lengths) <= 300
    tier = named['tier_weight["a"]']
    assert (
        tier["formula"]
        == "leverage*weight_Vector*(bonds_Vector_premium - weighted_premium)/(tier_weight_a*sum(weight))"
    )
    assert len(tier["values"]["weight"]) == 7
    assert str(result).count("bonds[i].premium) = leverage * weight[i] / sum(weight)") == 1


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("nz.debt_policy_2014", {"policy": "B"}),
        ("nz.tamrp_2014", {"market": "foreign"}),
        ("nz.transpower_2007", {}),
        ("au.electranet_2002", {}),
        ("examples.building_blocks", {}),
        ("examples.beta_from_prices", {}),
    ],
)
def test_shipped_regimes(name, settings):
    assert checked(regime_engine.load(name).set(settings).sensitivity())


@pytest.mark.parametrize(
    "body",
    [
        "param sum = 2\nparam i = 3\nparam xs = [1, 2, 3, 4]\noutput y = sum * i * stdev(xs) / mean(xs)",
        "param r = 0.1\nparam xs = [5, 6, 7, 8, 9]\noutput y = sum(xs[t] / (1 + r)^t for t in 1..5)",
        "param w = [0, 1, 2]\nparam x = [3, -4, 2]\nlet p[i in 1..3] = w[i] * x[i]\noutput y = sum(p) / sum(w)",
        "param a = 2\nparam k = 3\nlet m = a * k\noutput y = m * (m with (a = k + 1)) * (m with (k = a))",
        "param a = 2\nparam k = 3\noutput y = k * solve(x in 0..9 where x^3 + x == a * k)",
        "param a = 0.34\nlet e = round(a / 0.56, 0.01)\nparam k = 3\noutput y = e^2 * k + derivative(e^2, a)",
        "param a = 1\nparam k = 1\noutput y = max(a, k) - max(a, k) + a * k",
        "param g = 2\nlet c[i in 1..3, j in 1..3] = g^i * j\noutput y = ln(sum(c)) * g",
        "circular r\nparam c = 100\nparam k = 0.3\noutput y = r * t\nlet r = c + t\nlet t = k * max(0, r - 60)",
        "circular v near 9\nparam c = 8\noutput v = c / w\nlet w = 0.5 + 1 / v^2",
        "circular x, z near 1\nparam p = 3\noutput x = sqrt(p + z)\nlet z = 1 / (1 + x) + z * x / 10",
        'unit "$"\nunit "$m" = 1e6 "$"\nparam a: "$m" = 1\nparam b: "$" = 5\nparam k = 2\noutput y: "$m" = k * (a + b)',
    ],
)
def test_a_named_form_comes_to_its_slope(body):
    model = regime(body)
    assert checked(model.sensitivity()) and checked(model.sensitivity(group=True))


def test_a_slope_is_in_the_declared_units():
    text = 'unit "$"\nunit "$000" = 1000 "$"\nunit "$m" = 1e6 "$"\nparam a: "$m" = 100\nparam b: "$000" = 2500\n'
    assert regime(text + 'output y: "$m" = a + b').sensitivity()["b"].derivative == Fraction(1, 1000)


def test_past_twelve_steps_the_formula_command_gives_the_chain(tmp_path):
    chain = "param a = 0.1\nlet x[i in 0..200] = if i == 0 then a else x[i - 1] * (1 - x[i - 1])\noutput y = x[200]"
    write(tmp_path, {"t.regime": f'regime "t"\n{chain}'})
    x, slope = 0.1, 1
    for _ in range(200):
        x, slope = x * (1 - x), slope * (1 - 2 * x)
    result = regime(chain).sensitivity()
    assert result["a"].named is None
    assert "--named" in str(result)
    named = command("formula", "t.regime", "--wrt", "a", "--named", "--json", folder=tmp_path).json["named"]
    assert len(named["steps"]) > 12
    assert named_value(named) == pytest.approx(slope)


def test_a_large_model_has_formulas_only_for_named_inputs(monkeypatch):
    monkeypatch.setattr(slopes, "MOST_VALUES", 2)
    model = regime("param a = 2\nparam b = 3\noutput y = a * b")
    assert (model.sensitivity()["a"].formula, model.sensitivity(wrt="a")["a"].formula) == (None, "b")
    assert "only if `--wrt` names" in str(model.sensitivity())


@pytest.mark.parametrize(
    ("written", "reason"),
    [
        ("b", "y does not read it"),
        ("if b > 1 then b else a", "it is on an arm that is not taken"),
        ("if a > 1 then b else 0", "it only decides a condition, or a `with` replaces it"),
        ("max(a, b)", "it is not the greatest in y"),
        ("floor(a) + b", "a small move is rounded away in y"),
        ("a * zero + b", "it is multiplied by zero, which is 0"),
        ("(a + b) - a", "its effects cancel"),
    ],
)
def test_a_zero_slope_says_why(written, reason):
    result = regime(f"param a = 2.5\nparam b = 3\nparam zero = 0\noutput y = {written}").sensitivity(wrt="a")
    assert (result["a"].derivative, result["a"].reason) == (0, reason)
    assert reason in " ".join(str(result).split())


SWITCH = "as_at 2007-01-01\nparam t = dated { before 2008-04-01: 0.3, from 2008-04-01: 0.3, from 2012-01-01: 1 }\n"


def test_one_arm_of_a_dated_input_moves_alone_even_if_another_is_equal():
    model = regime(SWITCH + "output y = 3 * (t at 2008-04-01) + 4 * (t at 2011-01-01) - 2 * t")
    found = model.sensitivity(wrt=["t at 2010-01-01", "t at 2001-01-01", "t at 2020-01-01", "t"])
    assert [effect.derivative for effect in found.sensitivities] == [7, 5, -2, 0]
    assert found["t at 2020-01-01"].reason == "that arm is not taken"
    with pytest.raises(Usage, match="not a date"):
        model.sensitivity(wrt="t at 1/4/2008")


def test_a_value_inside_a_loop_cannot_move_alone():
    with pytest.raises(NoDerivative):
        regime("circular r\nparam c = 9\noutput r = c + t\nlet t = r / 3").sensitivity(wrt="t")


def test_a_group_moves_in_proportion():
    table = "table t by k\n| k: integer | p: number | q: number |\n| 1 | 2 | 5 |\n| 2 | 3 | 7 |\n"
    model = regime(f"{table}param xs = [3, 3]\nparam g = 2\noutput y = g * sum(r.p * r.q^2 for r in t) + max(xs)")
    found = model.sensitivity(group=True)
    # y is 394 + 3: of degree 1 in p and 2 in q. The tie in xs holds when both move.
    assert {e.input: e.derivative for e in found.sensitivities} == {"t.q": 788, "t.p": 394, "g": 197, "xs": 3}
    assert [e.input for e in model.sensitivity(wrt=["t.p", "xs[1]"], group=True).sensitivities] == ["t.p", "xs[1]"]


def test_cross_effects():
    model = regime("param a = 2\nparam b = 3\nparam c = 5\nparam xs = [1, 2]\noutput y = a^2 * b + c * sum(xs)")
    found = model.sensitivity(order=2, group=True).to_dict()["cross"]
    assert [(pair["inputs"], pair["derivative"]) for pair in found] == [(["a", "b"], 4), (["c", "xs"], 3)]
    assert [pair.derivative for pair in model.sensitivity(order=2, wrt=["a", "c"]).cross] == [0]


def test_shocks():
    model = regime('param r: percent = 4%\nparam k = 0.5\nparam d: "$m" = 9\noutput y: percent = k * r + d / 1000')
    result = model.sensitivity(shock=["10bp", "k=0.1"])
    assert {e["input"]: e["shock_effect"] for e in result.to_dict()["sensitivities"]} == {
        "r": 5e-4,
        "k": 4e-3,
        "d": None,
    }
    assert "+5bp" in str(result)
    for bad in ("ten", "nothing=1"):
        with pytest.raises(Usage):
            model.sensitivity(shock=bad)


PASTED = r"""
regime "50% of $ & more"
as_at 2008-01-01
option policy in ["A & B", "C_{"] = "A & B"
## Debt as a share, in %.
param leverage: percent = 44% symbol "L"
param asset_beta = 0.34 symbol "\beta_a"
param odd = 1 symbol "\input{x}"
param w = { "a_b": 1, "c%": 2, "d": 3, "e": 4, "<f>": 5 }
let share[k in keys(w)] = w[k]^2 / sum(w)
output y = round(asset_beta / (1 - leverage), 0.01) * stdev(share) / 3 + (if policy == "A & B" then odd else 1e-12)
"""


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(tmp_path):
    write(tmp_path, {"t.regime": PASTED})
    lines = [["formula", "--keep", "policy", "--keep", "share"], ["sensitivity", "--order", "2"]]
    lines += [["formula", "--wrt", "w", "--named"], ["formula", "--only", "leverage", "--digits", "3"]]
    lines += [["paths", 'w["c%"]']]
    parts = [command(line[0], "t.regime", *line[1:], "--format", "latex", folder=tmp_path).stdout for line in lines]
    assert all(r"\frac" in part and "rounding in y" in part and "Debt as a share" in part for part in parts)
    assert r"y &= " in parts[3] and r"$L$ & leverage & 44.00\%" in parts[3]
    body = "\n".join(parts)
    write(
        tmp_path,
        {"t.tex": f"\\documentclass{{article}}\\usepackage{{amsmath}}\\begin{{document}}\n{body}\\end{{document}}"},
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout[-1500:]


def test_mathml_is_one_well_formed_equation():
    model = regime_engine.loads(PASTED)
    for form in (model.closed_form(keep=["policy", "share"]), model.named_slope(wrt="w")):
        root = ElementTree.fromstring(form.mathml())
        assert root.tag == "{http://www.w3.org/1998/Math/MathML}math"
        assert not any((part.tail or "").strip() for part in root.iter())
    assert "<msub><mi>β</mi><mrow><mi>a</mi></mrow></msub>" in model.closed_form(keep="share").mathml()


def test_digits_round_coefficients_but_not_powers_or_conditions():
    model = regime("param a = 2\noutput y = if a > 1.23456 then a^(1 / 3) / 7 else 0.123456 * a")
    assert model.closed_form(digits=2).python() == "0.14*a**(1/3) if a > 1.23456 else 0.12*a"
