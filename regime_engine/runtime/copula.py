"""The correlation that two normal draws need, so that the errors made from them have a stated one.

Each error is a series in Hermite polynomials of its draw. If the draws have the correlation `r`, the errors have the
sum of `a[k] * b[k] * r**k` over their coefficients (Mehler's formula), which rises with `r`.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from fractions import Fraction
from functools import lru_cache
from statistics import NormalDist
from typing import Any, NamedTuple

_TERMS, _POINTS, _REACH = 200, 4001, 10
_STEPS = 10**12
_SLACK = 1e-9


class Marginal(NamedTuple):
    distribution: str
    shape: float = 0.0
    """A lognormal's variance in logs, or how far along its range a triangular has its mode."""


NORMAL = Marginal("normal")


def attainable(first: Marginal, second: Marginal) -> tuple[float, float]:
    """The lowest and the highest correlation that any two values with these distributions can have."""
    return _resulting(first, second, -1), _resulting(first, second, 1)


@lru_cache(maxsize=1024)
def normal_correlation(first: Marginal, second: Marginal, stated: Fraction) -> Fraction | None:
    """None if the stated correlation is not attainable."""
    low, high = attainable(first, second)
    if not stated or not low + _SLACK < stated < high - _SLACK:
        return next((Fraction(r) for r, end in ((0, 0), (-1, low), (1, high)) if abs(stated - end) <= _SLACK), None)
    trials = range(-_STEPS, _STEPS)
    place = bisect_left(trials, float(stated), key=lambda trial: _resulting(first, second, trial / _STEPS))
    return Fraction(trials[place], _STEPS)


def _resulting(first: Marginal, second: Marginal, normal: float) -> float:
    terms = zip(_coefficients(first), _coefficients(second), strict=False)
    return math.fsum(a * b * normal**k for k, (a, b) in enumerate(terms, 1))


@lru_cache(maxsize=1024)
def _coefficients(marginal: Marginal) -> list[float]:
    """From the first degree on, for a variance of 1."""
    if marginal.distribution == "normal":
        return [1.0]
    if marginal.distribution == "lognormal":
        found = [math.exp((k * math.log(marginal.shape) - math.lgamma(k + 1)) / 2) for k in range(1, _TERMS)]
    else:
        found = _integrated(marginal)
    size = math.hypot(*found)
    return [coefficient / size for coefficient in found]


def _integrated(marginal: Marginal) -> list[float]:
    import numpy as np

    draws, mode = np.linspace(-_REACH, _REACH, _POINTS), marginal.shape
    values: Any = np.array([NormalDist().cdf(draw) for draw in draws])
    if marginal.distribution == "triangular":
        values = np.where(values < mode, np.sqrt(values * mode), 1 - np.sqrt((1 - values) * (1 - mode)))
    weighted, found = values * np.exp(-(draws**2) / 2), []
    earlier, hermite = np.ones(_POINTS), draws
    for k in range(1, _TERMS):
        found.append(float(weighted @ hermite))
        earlier, hermite = hermite, (draws * hermite - math.sqrt(k) * earlier) / math.sqrt(k + 1)
    return found
