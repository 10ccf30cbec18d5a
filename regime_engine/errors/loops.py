"""Faults in circular formulas."""

from regime_engine.errors.base import RegimeError


class NoSolution(RegimeError):
    """No values satisfy all the formulas of a `circular` loop, or the search for them found none."""

    code = "no-solution"


class ManySolutions(RegimeError):
    """More than one set of values satisfies a `circular` loop. Where they are separate, `near` picks one."""

    code = "many-solutions"
