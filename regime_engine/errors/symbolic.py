"""Faults in a request for a formula, or for the input that gives a result."""

from regime_engine.errors.base import RegimeError, RegimeWarning


class NoSolution(RegimeError):
    """`regime solve` found no input that gives the target within each `require`, or a loop has no solution."""

    code = "no-solution"


class NoEffect(RegimeError):
    """The result does not depend on the input that `regime solve` was asked to move."""

    code = "no-effect"


class OtherSolutions(RegimeWarning):
    """Several values of the input give the target. The nearest is shown: choose another with `--between`."""

    code = "other-solutions"


class UnusedSymbol(RegimeWarning):
    """A value named by `--wrt`, `--keep` or `--only` is not one that the formula rests on."""

    code = "unused-symbol"


class ManySolutions(RegimeError):
    """More than one set of values satisfies a `circular` loop. Where they are separate, `near` picks one."""

    code = "many-solutions"
