"""Conversions, comparisons, conditions and errors."""

from __future__ import annotations

from functools import reduce

from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import MissingInput
from regime_engine.errors.importing import FrozenCell
from regime_engine.functions.sheet.grids import Cells, cells_of
from regime_engine.functions.sheet.registry import Lazy, Truth, function, stretched
from regime_engine.functions.sheet.values import (
    BAD_VALUE,
    NOT_AVAILABLE,
    Evaluator,
    Number,
    as_number,
    as_truth,
    compared,
    error_code,
    holds,
    is_blank,
    is_numeric,
    rank_of,
    spreadsheet_error,
)
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.steps.series import Value
from regime_engine.steps.step import Step, ordered
from regime_engine.steps.tasks import Task


@function()
def number(c: Evaluator, x: Number) -> Number:
    """x as arithmetic reads it: a blank is 0, true is 1, "5" is 5, a date is its count of days, other text fails."""
    return x


@function()
def truth(c: Evaluator, x: Truth) -> Truth:
    """x as a condition: a blank and 0 are false, and any other number is true."""
    return x


@function()
def result(c: Evaluator, x: Step) -> Step:
    """x as a formula's result: a blank becomes 0, and a date its count of days."""
    return as_number(c, x) if is_blank(x) or x.kind is Kind.DATE else x


@function()
def frozen(c: Evaluator, x: Value) -> Value:
    """x, with a warning on every result that rests on it. It marks a stored value that stands in for a formula."""
    name = c.owner.name if c.owner else "A value"
    found = c.program.definitions.get(name)
    cells = "".join(f" ({citation.where})" for citation in found.declaration.citations[:1]) if found else ""
    message = f"`{name}`{cells} is frozen at its stored value. {(found and found.because) or ''}"
    c.warn(c.current, FrozenCell(message.strip(), c.b.span, "It follows no input. Give it a formula, or `--set` it."))
    return x


@function()
def unsaved(c: Evaluator) -> Step:
    """Stands for a frozen cell that the workbook stores no value for. It has to be set."""
    raise MissingInput(
        f"`{c.owner}` is needed, but the workbook stores no value for it.", hint="Give it one with `--set`."
    )


@function()
def error(c: Evaluator, code: str) -> Step:
    """An error such as "#N/A"."""
    raise spreadsheet_error(code)


@function()
def equal(c: Evaluator, a: Step, b: Step) -> Truth:
    """Whether a equals b, ignoring case. A blank equals 0 and "", and a number never equals a text."""
    return compared(c, a, "=", b)


@function()
def compare(c: Evaluator, a: Step, sign: str, b: Step) -> Truth:
    """A comparison by a sign such as "<=" or "<>". Numbers come before text, and text before truth values."""
    return compared(c, a, sign, b)


@function()
def pick(c: Evaluator, condition: Truth, then: Step, otherwise: Step) -> Step:
    """IF, cell by cell. A blank that is picked becomes 0."""
    then, otherwise = result(c, then), result(c, otherwise)
    if then.kind is otherwise.kind or condition.failed:
        return c.b.select(condition, then, otherwise)
    return then if holds(c, condition) else otherwise


def _truths(c: Evaluator, ranges: tuple[Cells, ...]) -> list[Step]:
    found = [as_truth(c, step) for cells in ranges for step in cells.steps if step.kind is not Kind.TEXT or step.failed]
    if not found:
        raise spreadsheet_error(BAD_VALUE, "There is no condition among these values.")
    return [step for step in found if step.failed][:1] or found


@function()
def all_(c: Evaluator, *ranges: Cells) -> Truth:
    """AND, which skips text and fails if any part does."""
    return reduce(c.b.both, _truths(c, ranges))


@function()
def any_(c: Evaluator, *ranges: Cells) -> Truth:
    """OR, which skips text and fails if any part does."""
    return reduce(c.b.either, _truths(c, ranges))


@function()
def xor(c: Evaluator, *ranges: Cells) -> Truth:
    return reduce(lambda one, other: c.b.compare("!=", one, other), _truths(c, ranges))


@function()
def negation(c: Evaluator, x: Truth) -> Truth:
    """NOT, cell by cell."""
    return c.b.make(ops.NOT, x)


def _code(c: Evaluator, x: Step) -> str | None:
    """The error that x is, if any. The graph then rests on what decides that: each divisor, or else the operands."""
    if x.live:
        seen = c.shared.setdefault(_code, set())
        steps = ordered(
            [x], lambda step: (a for a in step.args if a.live and a not in seen and (a.failed or not x.failed))
        )
        seen.update(steps)
        for step in steps:
            if step.open or any(arg.failed for arg in step.args[: 1 if step.op is ops.SELECT else None]):
                continue
            if step.op is ops.DIVIDE:
                holds(c, c.b.compare("==", step.args[1], c.b.zero))
            elif step.failed and step.op is not ops.NAMED:
                for arg in step.args[: 1 if step.op is ops.SELECT else None]:
                    c.assume(arg) if not arg.open else None
    if isinstance(x.exact, RegimeError) and not error_code(x.exact):
        raise x.exact
    return error_code(x.exact)


def _instead(c: Evaluator, x: Value, otherwise: Lazy, only: str | None) -> Task[Value]:
    def is_caught(step: Step) -> bool:
        return (code := _code(c, step)) is not None and only in (None, code)

    if isinstance(x, Step):
        return (yield from otherwise()) if is_caught(x) else x
    cells, others = (yield from cells_of(c, x)), (yield from cells_of(c, (yield from c.attempt(otherwise()))))
    steps = [stretched(c, others, *divmod(n, cells.width)) if is_caught(s) else s for n, s in enumerate(cells.steps)]
    return Cells(cells.height, cells.width, steps).grid().series()


@function()
def iferror(c: Evaluator, x: Value, otherwise: Lazy) -> Task[Value]:
    """x, or the other value if x is a spreadsheet's error. A missing input or a loop is still an error."""
    return _instead(c, x, otherwise, None)


@function()
def ifna(c: Evaluator, x: Value, otherwise: Lazy) -> Task[Value]:
    return _instead(c, x, otherwise, NOT_AVAILABLE)


@function()
def iserror(c: Evaluator, x: Step) -> bool:
    return _code(c, x) is not None


@function()
def iserr(c: Evaluator, x: Step) -> bool:
    return _code(c, x) not in (None, NOT_AVAILABLE)


@function()
def isna(c: Evaluator, x: Step) -> bool:
    return _code(c, x) == NOT_AVAILABLE


@function()
def isnumber(c: Evaluator, x: Step) -> bool:
    return not _code(c, x) and is_numeric(x)


@function()
def istext(c: Evaluator, x: Step) -> bool:
    return not _code(c, x) and rank_of(x) == 1


@function()
def isnontext(c: Evaluator, x: Step) -> bool:
    return not istext(c, x)


@function()
def islogical(c: Evaluator, x: Step) -> bool:
    return not _code(c, x) and x.kind is Kind.TRUTH


@function()
def isblank(c: Evaluator, x: Step) -> bool:
    return not _code(c, x) and is_blank(x)


@function()
def iseven(c: Evaluator, x: int) -> bool:
    return x % 2 == 0


@function()
def isodd(c: Evaluator, x: int) -> bool:
    return x % 2 == 1


@function()
def n(c: Evaluator, x: Step) -> Number:
    return Number(c.b, c.b.zero if rank_of(x) == 1 else as_number(c, x))
