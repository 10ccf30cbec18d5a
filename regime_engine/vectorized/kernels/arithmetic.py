"""How far each smooth operation can be from its exact result, and those that are not one numpy call.

A bound takes the result and the arguments. It grows with their sizes, so it serves one row or a whole block alike.
"""

from __future__ import annotations

import math

import numpy as np

from regime_engine.vectorized.kernels.bounded_float import EPSILON, Floats, Rough, only_where, whole

_LIBRARY = 4 * EPSILON  # What numpy's vector forms of exp, log and power may lose.
_SMALLEST = 1e-300


def unchanged_error(result: Rough, x: Rough, *_: Rough) -> Floats:
    return x.error


def sum_error(result: Rough, x: Rough, y: Rough) -> Floats:
    return x.error + y.error + EPSILON * result.size


def product_error(result: Rough, x: Rough, y: Rough) -> Floats:
    return x.error * (y.size + y.error) + y.error * x.size + EPSILON * result.size


def quotient_error(result: Rough, x: Rough, y: Rough) -> Floats:
    return (x.error + result.size * y.error) / y.least + EPSILON * result.size


def sqrt_error(result: Rough, x: Rough) -> Floats:
    return np.where(x.error == 0, 0.0, x.error / np.sqrt(x.least)) + EPSILON * result.size


def exp_error(result: Rough, x: Rough) -> Floats:
    return result.size * (np.expm1(x.error) + _LIBRARY)


def ln_error(result: Rough, x: Rough) -> Floats:
    return x.error / x.least + _LIBRARY * result.size


def power(base: Rough, exponent: Rough) -> Floats:
    x, y = base.value, exponent.value
    if np.any(x < 0):
        y = np.where(x < 0, whole(exponent), y)
    return np.power(x, y) + (x * 0 + y * 0)  # numpy makes 1 of NaN to the power 0.


def power_error(result: Rough, base: Rough, exponent: Rough) -> Floats:
    least, most = base.least, base.size + base.error
    logarithm = np.maximum(np.abs(np.log(least)), np.abs(np.log(most)))
    drift = (exponent.size + exponent.error) * base.error / least + logarithm * exponent.error
    return np.where((most == 0) & (exponent.least > 0), 0.0, result.size * (np.expm1(drift) + _LIBRARY))


def repeated_product_error(result: Rough, base: Rough, count: Rough) -> Floats:
    """For a fixed whole power of 1 or more, which is smooth at zero too."""
    return count.value * (base.size + base.error) ** (count.value - 1) * base.error + _LIBRARY * result.size


def _density(x: Floats) -> Floats:
    return np.exp(x * x / -2) / math.sqrt(2 * math.pi)


def normal_pdf(x: Rough) -> Floats:
    return _density(x.value)


def normal_pdf_error(result: Rough, x: Rough) -> Floats:
    return result.size * (np.expm1(x.error * (x.size + x.error)) + _LIBRARY * (1 + x.size**2))


def normal_cdf(x: Rough) -> Floats:
    from scipy.special import ndtr

    return ndtr(x.value)


def normal_cdf_error(result: Rough, x: Rough) -> Floats:
    return _density(x.least) * x.error + _LIBRARY * (4 + x.size**2) * result.size + _SMALLEST


def normal_quantile(p: Rough) -> Floats:
    from scipy.special import ndtri

    return only_where((p.value > p.error) & (1 - p.value > p.error), ndtri(p.value))


def normal_quantile_error(result: Rough, p: Rough) -> Floats:
    shift = p.error / _density(result.size)
    return np.where(shift < 0.001, 2 * shift, np.inf) + 4 * _LIBRARY * result.size
