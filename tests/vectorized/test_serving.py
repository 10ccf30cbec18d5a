"""Falling back to exact work gives the right answer too, only slowly. So these count how often it happens."""

from collections import Counter

import numpy as np
import pytest

import regime_engine
from regime_engine.runtime.session import Setup
from regime_engine.vectorized.dispatch import Shape
from tests.support import regime

ROWS = np.random.default_rng(3).uniform(0.01, 0.99, 2000)
FEW = 20


@pytest.fixture
def slow(monkeypatch):
    """Counts the rows that are worked out exactly, and the expansions."""
    calls = Counter()

    def counted(method):
        def wrapper(*args, **named):
            calls[method.__name__] += 1
            return method(*args, **named)

        return wrapper

    monkeypatch.setattr(Shape, "exact", counted(Shape.exact))
    monkeypatch.setattr(Setup, "session", counted(Setup.session))
    return calls


@pytest.mark.parametrize(
    "formula",
    [
        "if a > 0.5 then ln(a - 0.5) else max(0, a - 0.25)",
        "if round(a, 0.1) + 0.2 <= 0.3 then 1 else 0",
        "position(max(a, 1 - a), [a, 1 - a])",
        "median(x for x in [a, a^2, 0.3, 1] where x > 0.2)",
        "derivative(max(a, 0.3) * exp(a), a) + sd(a * a)",
        "normal_quantile(0.5 + a / 3) + normal_cdf(a) + 2^a",
        "sum(k for k in 1..floor(3 * a))",
        "day(add_months(2020-01-31, floor(a * 30)))",
        "solve(k in 0..9 where 1 / (k - a) == 4)",
        "solve(k in a..9 where ln(k - a) == -5)",
    ],
)
def test_floats_serve_nearly_every_row_and_draw(formula, slow):
    model = regime(f'param a = 0.45 +/- 0.2\nrequire 0 < a < 1 else "Outside."\noutput y = {formula}')
    model.batch("y", {"a": ROWS})
    model.simulate(draws=len(ROWS), keep_rounding=True)
    assert slow.total() < 2 * FEW


def test_ties_between_short_decimals_need_no_exact_work(slow):
    model = regime('param w = {"p": 1}\noutput y = round(w["p"] * 1.5, 0.01)')
    model.batch("y", {"w.p": ROWS.round(2)})
    model.sweep("y", {"w.p": "0..5:0.01"})
    assert slow.total() < FEW


def test_a_sweep_of_a_determination_is_expanded_only_a_few_times(slow):
    regime_engine.load("nz.edb_cpp_2011").sweep(vary={"term": None, "leverage": "0%..60%:1%"})
    assert slow["session"] < FEW
