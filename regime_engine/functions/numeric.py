"""Functions of single values."""

from regime_engine.errors.evaluation import Refused
from regime_engine.functions.registry import BUILTINS, Builtin, Context, Parameter, X, builtin, choice
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import ROUNDING_MODES, Kind
from regime_engine.operators.operator import Operator
from regime_engine.steps.series import is_missing, unnamed
from regime_engine.steps.step import Rounding, Step


def primitive(op: Operator, help: str, *parameters: str) -> None:
    """Declare a built-in that is one operator."""
    named = tuple(map(Parameter, parameters))
    BUILTINS[op.name] = Builtin(op.name, named, help, lambda c, *args: c.b.make(op, *args))


for _op in ops.ALL:
    if _op.help:
        primitive(_op, _op.help, *_op.parameters)


@builtin("mod", X, Parameter("y"))
def mod(c: Context, x: Step, y: Step) -> Step:
    """What is left of x when it is divided by y. It has the sign of y, as `MOD` does."""
    return c.b.subtract(x, c.b.multiply(y, c.b.make(ops.FLOOR, c.b.divide(x, y))))


@builtin("round", X, Parameter("step"), Parameter("mode", default="half_up"))
def round_(c: Context, x: Step, step: Step, mode: Step) -> Step:
    """The multiple of step nearest to x. The mode is "half_up", "half_even", "down" or "up"."""
    return c.b.make(ops.ROUND, x, step, label=Rounding(choice(c, mode, "mode", ROUNDING_MODES), c.owner))


@builtin("present", Parameter("cell"))
def present(c: Context, cell: Step) -> Step:
    """Whether a table cell has a value."""
    choices = []
    while (inner := unnamed(cell)).op is ops.SELECT:  # A cell picked by a key that may vary.
        choices.append((inner.args[0], present(c, inner.args[1])))
        cell = inner.args[2]
    result = c.b.false if is_missing(cell) else c.b.after(cell, c.b.true)
    for condition, arm in reversed(choices):
        result = c.b.select(condition, arm, result)
    return result


@builtin("error", Parameter("message"))
def error(c: Context, message: Step) -> Step:
    """Refuse to give a result, with this message."""
    return c.b.fail(Refused(c.assume(message, Kind.TEXT)))
