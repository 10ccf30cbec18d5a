from fractions import Fraction
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regime_engine.reports.html.mathml import typeset_text

_FORMS = {"mfrac": "(({})/({}))", "msup": "({}**({}))", "msqrt": "√({})", "munder": "{}_({})"}


def read_aloud(formula):
    """What a reader sees, on one line, with brackets only for what the layout itself groups."""

    def read(node):
        parts = [read(child) for child in node]
        return _FORMS[node.tag].format(*parts) if node.tag in _FORMS else (node.text or "") + "".join(parts)

    markup = str(typeset_text(formula)).replace("<wbr>", "")
    return read(ElementTree.fromstring(f"<p>{markup}</p>")).replace("\u00a0", " ")


@pytest.mark.parametrize(
    ("formula", "seen"),
    [
        ("b + a - 0 * c", "b+a−0×c"),
        ("a * b / c * d", "((a×b)/(c))×d"),
        ("(a + b) / (1 - t)", "((a+b)/(1−t))"),
        ("-x^2", "−(x**(2))"),
        ("sqrt(a + b)", "√(a+b)"),
        ("sum(f[y] * 2 for y in 1..5)", "∑_(y∈1…5)(f[y]×2)"),
        ("sum(y for y in ys)^2", "((∑_(y∈ys)(y))**(2))"),
        ("sum(y for y in ys where y != 2)", "sum(y for y∈ys where y≠2)"),
        ("[r.v for r in t]", "[r.v for r∈t]"),
        ("0 <= x < 7.50% and not y in [1, 2]", "0≤x<7.50% and not y∈[1,2]"),
        ("if a then 1 else if b then 2 else 3", "if a then 1 else if b then 2 else 3"),
        ('match m { "a": 1, else: 2 }', 'match m  {"a":1,else:2}'),
        ("dated { before 2008-04-01: 1, from 2008-04-01: 2 }", "dated {before 2008-04-01:1,from 2008-04-01:2}"),
        ("x with (a = 1) with high at 2008-04-01", "x with (a=1) with high at 2008-04-01"),
        ("solve(k in 0..1 where f(k, n = 2) == 3)", "solve(k∈0…1 where f(k,n=2)=3)"),
        ("{ 2007: 35bp }", "{2007:35bp}"),
        ("mean([1, 2, … 1,200 in all])", "mean([1,2,… 1,200 in all])"),
        ('"</math><script>&"', '"</math><script>&"'),
        ("not a <formula>", "not a <formula>"),
    ],
)
def test_a_formula_reads_as_it_was_written(formula, seen):
    assert read_aloud(formula) == seen


def _compound(parts):
    chains = st.tuples(parts, st.sampled_from(["+", "-", "*", "/"]), parts).map(" ".join)
    return chains | parts.map("({})".format) | parts.map("-({})".format) | parts.map("({})^2".format)


@given(st.recursive(st.sampled_from("abc"), _compound, max_leaves=25))
def test_the_layout_never_changes_the_arithmetic(formula):
    def value(text):
        try:
            return eval(text, {"a": Fraction(3), "b": Fraction(7, 2), "c": Fraction(-11)})
        except ZeroDivisionError:
            return None

    assert value(read_aloud(formula).replace("−", "-").replace("×", "*")) == value(formula.replace("^", "**"))


def test_what_is_too_wide_to_stack_keeps_its_sign_and_brackets():
    long = "+".join(["a_long_name"] * 9)
    assert read_aloud(f"({long}) / b + c^({long})") == f"({long})/b+c^({long})"


def test_slices_and_keyed_comprehensions():
    assert read_aloud("d[*, 1]") == "d[*,1]"
    assert "".join(read_aloud("{ y: y + 1 for y in ys }").split()) == "{y:y+1fory∈ys}"


def test_a_long_formula_can_wrap():
    assert typeset_text("f(" + " + ".join(["a_long_name"] * 9) + ")").count("<math") == 9


def test_a_formula_too_deep_or_long_stays_text():
    deep = "(a + a * " * 95 + "a" + ")" * 95
    assert typeset_text(deep) == f"<code>{deep}</code>"
    assert typeset_text("a+" * 2000 + "a").endswith("and 1,001 more characters")
