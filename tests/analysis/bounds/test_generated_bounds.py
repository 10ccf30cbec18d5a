"""On generated regimes, no run contradicts a proved bound, a sign or a proved claim."""

from fractions import Fraction
from random import Random

import pytest

from regime_engine import limits
from tests.support import regime
from tests.symbolic.generating import DECLARATIONS, INPUTS, formula

SLACK = Fraction(1, 10**10)


def generated(seed):
    random = Random(seed)
    lows = {name: Fraction(random.randint(-30, 20), 10) for name in random.sample(sorted(INPUTS), 2)}
    over = {name: (low, low + Fraction(random.randint(1, 25), 10)) for name, low in lows.items()}
    inner = formula(random, 2)
    inner = f"round({inner}, 0.1)" if seed % 4 == 0 else inner
    model = regime(f"{DECLARATIONS}let m = {inner}\noutput y = m * a + {formula(random, 2)}")
    shares = ([Fraction(random.choice([0, 997, *random.sample(range(997), 4)]), 997) for _ in over] for _ in range(16))
    points = [
        {name: low + (high - low) * x for (name, (low, high)), x in zip(over.items(), xs, strict=True)} for xs in shares
    ]
    return model, over, points


@pytest.mark.parametrize("seed", range(24))
def test_no_run_lies_outside_a_proved_bound_or_goes_against_a_sign(seed, monkeypatch):
    monkeypatch.setattr(limits, "SYMBOLIC_SECONDS", 3)
    model, over, points = generated(seed)
    result, values = model.bounds(over=over), [model.set(point).value().value for point in points]
    for end, way in ((result.minimum, -1), (result.maximum, 1)):
        assert model.set(end.at).value().value == end.value
        assert end.status == "searched" or max(way * (value - end.value) for value in values) <= SLACK
    for sign in result.signs if not result.rounding_ignored else ():
        rises = [
            model.set(p | {sign.input: over[sign.input][1]}).value().value - v
            for p, v in zip(points[:6], values, strict=False)
        ]
        assert sign.sign not in ("rises", "flat") or min(rises) >= -SLACK
        assert sign.sign not in ("falls", "flat") or max(rises) <= SLACK


@pytest.mark.parametrize("seed", [seed for seed in range(100, 116) if seed % 4])
def test_no_run_contradicts_a_proved_inequality(seed, monkeypatch):
    monkeypatch.setattr(limits, "SYMBOLIC_SECONDS", 3)
    model, over, points = generated(seed)
    values = sorted(model.set(point).value().value for point in points)
    for limit in (values[-1] - Fraction(1, 1_000), values[-1] + (values[-1] - values[0]) / 4):
        limit = round(limit, 6)
        verdict = model.prove(f"y <= {float(limit):.6f}", over=over)
        assert verdict.status != "proved" or values[-1] <= limit
        assert verdict.status != "refuted" or model.set(verdict.counter_example).value().value > limit
