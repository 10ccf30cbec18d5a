"""Expected values are those of the distributions. Each tolerance is four of the stated sampling errors."""

import math
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction
from itertools import combinations_with_replacement
from multiprocessing import get_context
from statistics import NormalDist

import pytest

import regime_engine
from regime_engine import progress
from regime_engine.errors import LimitError
from regime_engine.errors.batch import WorkersFailed
from regime_engine.errors.evaluation import BadCorrelation, RequireFailed, Undefined
from regime_engine.errors.program import Usage
from regime_engine.runtime.copula import Marginal, normal_correlation
from tests.support import command, regime

NORMAL = NormalDist()
DRAWS = 100_000
MIXED = """
param a = 3 +/- 0.2
param b = 1 ~ lognormal(0.5)
require b < 2 else "Large."
output y = sum(k * b for k in 1..floor(a * 2))
"""


def assert_near(result, mean=None, sd=None, **percentiles):
    errors = result.sampling_errors
    assert mean is None or result.mean == pytest.approx(mean, abs=4 * errors.mean)
    assert sd is None or result.sd == pytest.approx(sd, abs=4 * errors.sd)
    for key, expected in percentiles.items():
        assert result.percentiles[key[1:]] == pytest.approx(expected, abs=4 * errors.percentiles[key[1:]])


def share_near(count, chance):
    return count / DRAWS == pytest.approx(chance, abs=4 * math.sqrt(chance * (1 - chance) / DRAWS))


def test_decision_732_agrees_with_its_sd():
    d732 = regime_engine.load("nz.edb_cpp_2011")
    result = d732.simulate("vanilla_wacc", draws=1_000_000, seed=1)
    sd = (float(d732.value("wacc_75th")) - float(d732.value("vanilla_wacc"))) / 0.674
    assert_near(result, sd=sd)
    assert result.analytic.sd == pytest.approx(sd, rel=1e-12)
    assert result.rounding_ignored == ("equity_beta",)


def test_the_sampling_errors_of_a_normal_are_the_textbook_ones():
    result = regime("output y = 5 +/- 2").simulate(draws=1_000_000, percentiles=[75])
    z = NORMAL.inv_cdf(0.75)
    assert_near(result, 5, 2, p75=5 + 2 * z)
    assert result.analytic.percentiles == {"75": pytest.approx(5 + 2 * z)}
    assert result.sampling_errors.mean == pytest.approx(2 / 1000, rel=0.01)
    assert result.sampling_errors.sd == pytest.approx(2 / math.sqrt(2e6), rel=0.02)
    assert result.sampling_errors.percentiles["75"] == pytest.approx(2 * math.sqrt(0.1875e-6) / NORMAL.pdf(z), rel=0.1)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("param a = 1 ~ uniform(0, 2)\noutput y = a", {"mean": 1, "sd": 3**-0.5, "p25": 0.5}),
        ("param a = 1 ~ triangular(0, 1, 4)\noutput y = a", {"mean": 5 / 3, "p25": 1}),
        ("param a = 2 ~ lognormal(1)\noutput y = a", {"mean": 2, "sd": 1, "p50": 2 / 1.25**0.5}),
        ("param a = 0 +/- 3\nparam b = 0 +/- 4\ncorrelate a, b = -0.5\noutput y = a + b", {"sd": 13**0.5}),
        ("param xs = [0, 0, 0] +/- 1\noutput y = median(xs)", {"mean": 0, "sd": (1 - 3**0.5 / math.pi) ** 0.5}),
        ("param xs = [0, 0, 0] +/- 1\noutput y = position(max(xs), xs)", {"mean": 2, "sd": (2 / 3) ** 0.5}),
        ("param xs = [0, 0, 0, 0] +/- 1\noutput y = count(x for x in xs where x > 0)", {"mean": 2, "sd": 1}),
        ("param a = 1 +/- 0.1\noutput y = solve(k in 0..9 where ln(k) == a)", {"mean": math.exp(1.005)}),
        ("param a = 1 +/- 0.1\noutput y = derivative(a^3, a)", {"mean": 3.03}),
        ("param a = 5 +/- 1\nparam b = 1 +/- 2\noutput y = sd(a * b, order = 1)^2", {"mean": 4 * 26 + 5}),
        ("param a = 2 ~ uniform(1, 4)\noutput y = sum(k for k in 1..floor(a))", {"mean": 10 / 3}),
    ],
)
def test_distributions(body, expected):
    assert_near(regime(body).simulate(draws=DRAWS // 2), **expected)


@pytest.mark.parametrize(
    ("declared", "mean"),
    [("100 ~ lognormal(50)", 100), ("1 ~ triangular(0, 1, 5)", 2), ("1 ~ uniform(0, 4)", 2), ("7 +/- 3", 7)],
)
def test_the_analytic_column_is_worked_at_the_means(declared, mean):
    analytic = regime(f"param a = {declared}\noutput y = 3 * a").simulate(draws=100).analytic
    assert analytic.mean == analytic.percentiles["50"] == 3 * mean


SKEWED = {  # Each has a mean of 2, and this standard error.
    "2 ~ lognormal(2)": 2,
    "2 +/- 1": 1,
    "2 ~ uniform(-1, 5)": 3**0.5,
    "2 ~ triangular(0, 0, 6)": 2**0.5,
}


@pytest.mark.parametrize(("first", "second"), list(combinations_with_replacement(SKEWED, 2)))
@pytest.mark.parametrize("stated", [-0.45, 0.7])
def test_the_draws_have_the_stated_correlation(first, second, stated):
    model = regime(f"param a = {first}\nparam b = {second}\ncorrelate a, b = {stated}\noutput y = (a - 2) * (b - 2)")
    assert_near(model.simulate(draws=2 * DRAWS), mean=stated * SKEWED[first] * SKEWED[second])


def test_the_matched_correlations_are_the_textbook_ones():
    uniform, lognormal = Marginal("uniform"), Marginal("lognormal", math.log(2))
    assert normal_correlation(uniform, uniform, Fraction(1, 2)) == pytest.approx(2 * math.sin(math.pi / 12), abs=1e-9)
    assert normal_correlation(lognormal, lognormal, Fraction(-2, 5)) == pytest.approx(math.log2(0.6), abs=1e-9)
    assert [normal_correlation(lognormal, lognormal, Fraction(end)) for end in (-0.5, 1)] == [-1, 1]


LOGNORMALS = "".join(f"param {name} = 2 ~ lognormal(2)\n" for name in "abc")


@pytest.mark.parametrize(
    "stated", ["correlate a, b = -0.6", "correlate a, b = -0.4\ncorrelate a, c = -0.4\ncorrelate b, c = -0.4"]
)
def test_a_correlation_that_cannot_be_drawn_is_refused_only_where_it_matters(stated):
    model = regime(f"{LOGNORMALS}{stated}\noutput y = a + b + c")
    with pytest.raises(BadCorrelation, match="distributions"):
        model.simulate(draws=100)
    assert_near(model.simulate("b"), mean=2, sd=2)


def test_setting_one_of_a_correlated_pair_leaves_the_others_draw_alone():
    model = regime(f"{LOGNORMALS}correlate a, b = -0.4\noutput y = (a + b) with (a = 9) - b")
    assert model.simulate(draws=100).sd == pytest.approx(0, abs=1e-12)


def test_ties_between_rounded_values_are_exact():
    model = regime("param a = 0.1 +/- 0.1\noutput y = if round(a, 0.1) + 0.2 <= 0.3 then 1 else 0")
    assert_near(model.simulate(keep_rounding=True), NORMAL.cdf(0.5))


def test_a_tie_that_floats_cannot_tell_is_settled_exactly():
    model = regime("param a = 0.1 +/- 1\noutput y = if max(a, 0.1) + 0.2 <= 0.3 then 1 else 0")
    assert (
        model.simulate(draws=2000).mean
        == regime("param a = 0.1 +/- 1\noutput y = if a <= 0.1 then 1 else 0").simulate(draws=2000).mean
    )


def test_percentiles_of_a_stepped_value_are_its_own_values():
    result = regime("param a = 2.3 +/- 0.1\noutput y = round(a, 0.1)").simulate(draws=600_000, keep_rounding=True)
    assert list(result.percentiles.values()) == [2.1, 2.2, 2.3, 2.4, 2.5]
    assert not any(result.binning_errors.values())


@pytest.mark.parametrize(
    "body",
    [
        'param a = 1 +/- 1\nrequire a >= 0 else "Negative."\noutput y = sqrt(a)^2',
        'param a = 1 +/- 1\nparam b = 1\nrequire b >= 0 else "Negative."\nlet f = sqrt(b)^2\noutput y = f with (b = a)',
    ],
)
def test_draws_that_fail_a_require_are_dropped_and_counted(body):
    result = regime(body).simulate(draws=DRAWS)
    assert result.draws == DRAWS
    assert share_near(result.rejected, NORMAL.cdf(-1))
    assert_near(result, 1 + NORMAL.pdf(1) / NORMAL.cdf(1))
    assert [warning.code for warning in result.warnings] == ["rejected-draws"]


def test_a_require_drops_only_the_draws_that_need_its_input():
    body = 'param a = 0 +/- 1\nparam b = 1 +/- 1\nrequire b >= 0 else "Negative."\noutput y = if a > 0 then b else 0'
    assert share_near(regime(body).simulate(draws=DRAWS).rejected, NORMAL.cdf(-1) / 2)


def test_a_check_drops_none():
    result = regime('param a = 1 +/- 1\ncheck a > 0 else "Negative."\noutput y = a').simulate()
    assert (result.rejected, result.findings) == (0, ())


def test_too_few_draws_left():
    with pytest.raises(RequireFailed, match="rejects 100 of the 100"):
        regime('param a = 1 +/- 1\nrequire a == 1 else "Not one."\noutput y = a').simulate(draws=100)


def test_a_draw_that_fails_otherwise_is_an_error():
    with pytest.raises(Undefined, match=r"(?s)Draw [\d,]+: .*That draw has a = -"):
        regime("param a = 4.6 +/- 1\noutput y = ln(a)").simulate(draws=2_000_000)


def test_draws_past_the_range_of_floats():
    with pytest.raises(LimitError, match="past the limit"):
        regime("param a = 600 +/- 100\noutput y = exp(a)").simulate(draws=100)


def test_nothing_uncertain():
    result = regime("output y = 0.1").simulate(draws=300_000)
    assert (result.mean, result.sd, set(result.percentiles.values())) == (0.1, 0, {0.1})
    assert [warning.code for warning in result.warnings] == ["nothing-uncertain"]


def test_the_answer_depends_on_the_seed_and_not_on_the_workers():
    def simulate(seed=3, **how):
        return regime(MIXED).simulate(draws=700_001, seed=seed, **how).to_dict()

    alone = simulate(workers=1)
    assert simulate(workers=2) == alone
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        assert simulate(executor=executor) == alone
    assert simulate(seed=4)["mean"] != alone["mean"]


def test_an_input_keeps_its_draws_when_others_change():
    model = regime("param a = 0 +/- 1\nparam b = 0 +/- 1\noutput y = a\noutput z = 0 * b + a + 10")
    assert model.simulate("z").mean - model.simulate("y").mean == pytest.approx(10, rel=1e-13)


@pytest.mark.parametrize(
    "arguments",
    [
        {"draws": 1},
        {"draws": 2.5},
        {"draws": "many"},
        {"draws": math.inf},
        {"seed": -1},
        {"workers": 0},
        {"percentiles": [101]},
        {"percentiles": ["x"]},
        {"executor": 4},
    ],
)
def test_arguments_that_cannot_be_used(arguments):
    with pytest.raises(Usage):
        regime("output y = 0 +/- 1").simulate(**arguments)


def test_a_percentile_that_looks_like_a_share():
    result = regime("output y = 0 +/- 1").simulate(percentiles=[97.5, "0.5%", 0.75])
    assert list(result.percentiles) == ["0.5", "0.75", "97.5"]
    assert [warning.hint for warning in result.warnings] == ["If you meant 75, write that. If not, write 0.75%."]


def test_an_executor_that_fails():
    executor = ThreadPoolExecutor(1)
    executor.shutdown()
    with pytest.raises(WorkersFailed):
        regime("output y = 0 +/- 1").simulate(executor=executor)


def test_ctrl_c_stops_the_threads_and_writes_nothing(tmp_path):
    heard = []

    def interrupt(what, done, total):
        heard.append((what, total))
        if done > 1_000_000:
            raise KeyboardInterrupt

    token = progress.listener.set(interrupt)
    try:
        outcome = command("simulate", "nz.edb_cpp_2011", "--draws=1e11", "--workers=2", "--plot=h.png", folder=tmp_path)
    finally:
        progress.listener.reset(token)
    assert (outcome.status, outcome.stdout, outcome.stderr.strip()) == (130, "", "Stopped.")
    assert set(heard) == {("draws", 10**11)}
    assert not list(tmp_path.iterdir())
    for thread in (thread for thread in threading.enumerate() if thread.name.startswith("regime_")):
        thread.join(60)
        assert not thread.is_alive()
