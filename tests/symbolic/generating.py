"""Seeded formulas over three inputs, and a way to evaluate the Python that is written for them."""

import math
from datetime import date
from fractions import Fraction

from dateutil.relativedelta import relativedelta
from scipy.optimize import brentq
from scipy.special import erfinv

INPUTS = {"a": Fraction(7, 10), "b": Fraction(-13, 10), "c": Fraction(23, 10)}
DECLARATIONS = "".join(f"param {name} = {float(value)}\n" for name, value in INPUTS.items())
SHAPES = [
    *["({} + {})", "({} - {})", "({} * {})"] * 3,
    "({} / (1 + ({})^2))",
    "({} / (7 - a))",
    "(-{})",
    "({})^2",
    "sqrt(1 + ({})^2)",
    "ln(2 + abs({}))",
    "exp(min({}, 1))",
    "(2 + c^2)^max(-2, min({}, 2))",
    "max({}, {})",
    "median([{}, {}, {}])",
    "normal_cdf({})",
    "floor({} + 0.0123)",
    "(if {} < 0.4321 and not c > 3.21 then {} else {})",
]


def formula(random, depth=3):
    if depth == 0 or random.random() < 0.1:
        return random.choice([*INPUTS, *INPUTS, "2", "0.35", "(1 / 3)"])
    shape = random.choice(SHAPES)
    return shape.format(*(formula(random, depth - 1) for _ in range(shape.count("{}"))))


def point(random):
    return {name: Fraction(random.randint(-40_000, 40_000), 10_007) for name in INPUTS}


def evaluated(text, values):
    """With nothing in scope but what the manual says to import."""
    scope = {**vars(math), "erfinv": erfinv, "brentq": brentq, "date": date, "relativedelta": relativedelta}
    scope |= {name: float(x) if isinstance(x, Fraction) else x for name, x in values.items()}
    *steps, last = text.splitlines()
    exec("\n".join(steps), scope)
    return eval(last, scope)


def named_value(named):
    """What the JSON of a named slope comes to."""
    steps = [f"{step['name']} = {step['formula']}" for step in named["steps"]]
    return evaluated("\n".join([*steps, named["formula"]]), named["values"])
