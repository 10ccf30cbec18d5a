"""Rounding aside, a formula equals a run at every value of its symbols, and its derivative is the slope."""

import datetime
from fractions import Fraction
from functools import cache
from random import Random

import pytest
import sympy

import regime_engine
from regime_engine import shipped
from regime_engine.calculus.rewrite import smooth
from regime_engine.compiler.literal_checks import choices_of
from regime_engine.errors import RegimeError
from regime_engine.errors.program import Usage
from regime_engine.runtime.nodes import reached
from regime_engine.steps.step import Step
from tests.support import regime
from tests.symbolic.generating import evaluated, formula

SHIPPED = [
    f"{file.parent.name}.{file.stem}"
    for file in sorted(shipped.REGIMES.glob("*/*.regime"))
    if file.parent.name != "std" and "workings" not in file.stem and file.stem != "guidelines_2009"
]
SAMPLED = {"examples.revenue_determination": ["gearing", "tax_rate", "current_revenue"]}
"""Where each formula is so long that it is given step by step."""
MOST_INPUTS_KEPT = 15
"""With more inputs than this, the algebra of each `--keep` takes seconds, so only `--only` is tried."""


def unrounded(model):
    model.value()
    session = model.setup.session()
    return smooth(session.b, session.ask(None).whole).step.value


def single_values(model):
    session = model.setup.session()
    nodes = reached([session.ask(None).reader])
    return list(dict.fromkeys(str(n.ref) for n in nodes if n.ref and not n.ref.path and isinstance(n.value, Step)))


@cache
def present(model, name):
    return model.value(name).value


def other_value(model, name, random):
    definition, now = model.setup.program.definitions.get(name), present(model, name)
    if choices := choices_of(definition):
        return random.choice(choices)
    if isinstance(now, datetime.date):
        return now + datetime.timedelta(days=random.randint(-400, 700))
    if isinstance(now, bool | str):
        return not now if isinstance(now, bool) else now
    if definition and definition.unit == "integer":
        return now + random.randint(0, 2)
    return Fraction(f"{float(now) * random.uniform(0.9, 1.1) + 1e-4:.6g}")


def assert_equals_runs(model, random, points, **wishes):
    """Gives the number of points at which there was a run to compare with."""
    try:
        form = model.closed_form(**wishes)
    except Usage as error:
        assert "decides which elements" in error.message or "`circular` loop" in error.message
        return 0
    if any(note.startswith(("It holds only near", "Under `with`")) for note in form.notes):
        points = 0
    data, compared = form.to_dict(), 0
    worked_out = {step["name"] for step in data["steps"]}
    symbols = {word: name for word, name in data["symbols"].items() if word not in worked_out}
    asked = [name for names in wishes.values() for name in names]
    for _ in range(points):
        values = {name: other_value(model, name, random) for name in dict.fromkeys([*symbols.values(), *asked])}
        try:
            want = unrounded(model.set(values))
        except RegimeError:
            continue
        given = {word: str(x) if isinstance(x := values[name], datetime.date) else x for word, name in symbols.items()}
        assert evaluated(form.python(), given) == pytest.approx(float(want), rel=1e-7, abs=1e-9), (wishes, values)
        compared += 1
    return compared


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_regimes(name):
    model, random = regime_engine.load(name), Random(name)
    session = model.setup.session()
    is_small = sum(node.is_input for node in reached([session.ask(None).reader])) <= MOST_INPUTS_KEPT
    compared = 0
    for value in SAMPLED.get(name) or single_values(model):
        points = 3 if model.setup.program.definitions[value].kind in ("option", "date") else 1
        compared += assert_equals_runs(model, random, points, only=[value])
        if is_small:
            compared += assert_equals_runs(model, random, points, keep=[value])
    assert compared


HEADER = """
as_at 2008-01-01
option term in [3, 4, 5] = dated { before 2007-07-01: 3, from 2007-07-01: 5 }
option policy in ["A", "B", "C"] = "A"
param n: integer = 2
param on: bool = true
param a = match term { 3: 0.4, 4: 0.55, 5: 0.7 }
param b = dated { before 2008-04-01: -1.3, from 2008-04-01: match policy { "A": 0.9, else: -0.2 } }
param c = 2.3
"""
USES = [
    "m * term",
    'if policy == "B" then m else m / n',
    "sum(m / i for i in 1..term)",
    "if on then m + year(as_at) / 1000 else -m",
    "m * days_between(add_months(as_at, -n), 2010-01-01) / 365",
    "m + (c with (term = 4)) * a",
]


@pytest.mark.parametrize("seed", range(len(USES) * 2))
def test_generated_regimes(seed):
    random = Random(seed)
    model = regime(f"{HEADER}let m = a * b + {formula(random, 2)}\noutput y = c + ({USES[seed % len(USES)]})")
    names = single_values(model)
    flag = "only" if seed < len(USES) else "keep"
    wishes = [*([name] for name in names), random.sample(names, 2), ["as_at", "policy", "term"]]
    assert sum(assert_equals_runs(model, random, 3, **{flag: wish}) for wish in wishes) > len(wishes)


def test_an_option_that_chooses_inputs():
    text = regime_engine.load("nz.edb_cpp_2011").closed_form(only="term").python()
    # Decision 732 prints 6.42% and 6.78%, from an equity beta that it rounds.
    assert [evaluated(text, {"term": term}) for term in (3, 5)] == pytest.approx([0.0642, 0.0678], abs=1e-4)


def test_a_formula_in_an_option_has_one_arm_for_each_choice():
    text = 'option p in ["A", "B", "C"] = "A"\nparam s = 1\nparam k = match p { "A": 2, "B": 3, "C": 4 }\n'
    form = regime(text + 'output y = k * s + (if p == "C" then 1 else 0)').closed_form(keep="p")
    assert form.python() == '2*s if p == "A" else 3*s if p == "B" else 1 + 4*s'


SWITCH = """
as_at 2007-01-01
param tax: percent = dated { from 2006-07-01: 33%, from 2008-04-01: 30% }
param a = 2
let m = 3 * a
let z = a * (1 - tax)^2
"""


def test_a_formula_in_the_date_has_one_arm_for_each_period():
    form = regime(SWITCH + "output y = a * tax").closed_form(keep="as_at")
    assert form.python() == '0.33*a if as_at < "2008-04-01" else 0.3*a'
    assert form.notes == ("It does not hold for dates before 2006-07-01, where there is no value.",)


@pytest.mark.parametrize(
    ("written", "keep", "name"),
    [
        ("a * (tax at 2008-04-01) - a * (tax at 2008-03-31)", (), "tax"),
        ("z at 2008-04-01 - z at 2008-03-31", (), "tax"),
        ("z at 2008-04-01 - z at 2008-03-31", "z", "z"),
        ("(m with (a = 5)) + m", "m", "m"),
        ("(m with (a = 5)) * m * a", "m", "m"),
    ],
)
def test_a_formula_says_what_its_slope_says(written, keep, name):
    model = regime(f"{SWITCH}output y = {written}")
    now = {value: model.value(value).value for value in ("tax", "a", "m", "z")}
    expr, slope = model.formula(keep=keep), model.sensitivity(wrt=name)[name].derivative
    assert expr.subs(now) == model.value().value
    assert expr.diff(sympy.Symbol(name)).subs(now) == slope
    assert model.formula(keep=keep, wrt=name).subs(now) == slope


def test_each_arm_can_be_a_symbol():
    model = regime(SWITCH + "output y = a * (tax at 2009-01-01) - a * tax")
    found = model.closed_form(keep=["tax at 2008-04-01", "tax at 2008-03-31"]).to_dict()
    assert set(found["symbols"].values()) == {"a", "tax at 2008-04-01", "tax at 2008-03-31"}
    assert evaluated(found["formula"], {"a": 2, "tax_at_2008_04_01": 7, "tax_at_2008_03_31": 3}) == 8
    assert model.closed_form(wrt="tax at 2008-03-31", only="a").python() == "-a"


def test_a_whole_number_that_sets_a_length_cannot_be_a_symbol():
    with pytest.raises(Usage, match="No one formula holds for every `n`"):
        regime("param n: integer = 3\nparam r = 0.1\noutput y = n * sum(r^i for i in 1..n)").closed_form(only="n")


def test_loops():
    tax = regime("circular r\nparam cost = 100\nparam k = 0.3\noutput r = cost + tax\nlet tax = k * (r - 60)")
    assert evaluated(tax.closed_form().python(), {"cost": 80, "k": 0.5}) == 100
    with pytest.raises(Usage, match="lies on a `circular` loop"):
        tax.closed_form(keep="tax")
    pair = regime("circular x, y near 1\nparam p = 3\noutput x = sqrt(p + y)\nlet y = 1 / (1 + x) + y * x / 10")
    with pytest.raises(Usage, match="no closed form"):
        pair.closed_form()
