from fractions import Fraction
from xml.etree import ElementTree

import pytest

import regime_engine
from regime_engine.analysis.sensitivity.tornado_bars import Swings
from tests.support import command, regime


def bars(body):
    swings = Swings.of(regime(body).sensitivity())
    return [[(swing.input, swing.lower, swing.higher) for swing in panel.swings] for panel in swings.panels]


def texts(file):
    return [found.text for found in ElementTree.parse(file).iter("{http://www.w3.org/2000/svg}text")]


def test_standard_errors_and_tenths_are_kept_apart_and_each_is_widest_first():
    found = bars("param a = 10 +/- 2\nparam b = -50\nparam idle = 1\noutput y = 3 * a - 2 * b + 0 * idle")
    assert found == [[("a", -6, 6)], [("b", 10, -10), ("a", -3, 3)]]


def test_a_rate_moves_in_points():
    assert bars("param r: percent = 5%\noutput y: percent = 2 * r") == [[("r", -1, 1)]]
    assert bars("param r: percent = 5%\noutput y: bp = 2 * r") == [[("r", -100, 100)]]


def test_each_side_of_a_kink_has_its_own_slope():
    assert bars("param a = 10\noutput y = max(a, 10)") == [[("a", 0, 1)]]
    assert bars("param a = 10\noutput y = -abs(a - 10)") == [[("a", -1, -1)]]


def test_a_jump_comes_first_and_has_no_bar():
    found = bars("param a = 10\nparam b = 500\noutput y = b + (if a >= 10 then 1 else 0)")
    assert found == [[("a", None, 0), ("b", -50, 50)]]


@pytest.mark.parametrize(("change", "label"), [("2.5", "+2.50"), ("-0.125", "−0.13"), ("0.00042", "+0.0004")])
def test_labels_round_half_up_and_never_show_a_change_as_zero(change, label):
    assert Swings.of(regime("param a = 25\noutput y = a").sensitivity()).label(Fraction(change)) == label


def test_the_plot_of_decision_732(tmp_path):
    assert command("sensitivity", "nz.edb_cpp_2011", "--plot", tmp_path / "t.svg").status == 0
    # The slope in the asset beta is the premium of 7%, and its standard error is 0.13.
    assert {"asset_beta", "0.34 ± 0.13", "+0.910", "−0.910"} <= set(texts(tmp_path / "t.svg"))


def test_users_text_stays_text_and_many_inputs_are_counted(tmp_path):
    rows = "".join(f"| <b>$x_{n}$ | {n} |\n" for n in range(1, 31))
    text = f'regime "<script>$1 \\\\frac$"\ntable t by k\n| k: text | v: number |\n{rows}output y = sum(t.v)'
    regime_engine.loads(text).sensitivity(plot=tmp_path / "t.svg")
    assert {"<script>$1 \\frac$.", 't["<b>$x_30$"].v', "and 18 smaller"} <= set(texts(tmp_path / "t.svg"))


@pytest.mark.parametrize(
    ("body", "text"),
    [
        ("output y = 1", "No small change in any input moves it."),
        ("param a = 1\noutput y = a * 1e900", "+1e899"),
        ("param a = 1\noutput y = a * 1e-900", "+1e-901"),
    ],
)
def test_nothing_to_draw_and_numbers_past_a_float(body, text, tmp_path):
    regime(body).sensitivity(plot=tmp_path / "t.svg")
    assert text in texts(tmp_path / "t.svg")
