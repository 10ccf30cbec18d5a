"""Linear systems, solved exactly."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from operator import floordiv
from typing import TypeAlias

from attrs import frozen
from sympy import QQ
from sympy.polys.domains import IntegerRing
from sympy.polys.matrices import DomainMatrix

from regime_engine.calculus.loops.system import System
from regime_engine.errors import RegimeError
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Inexact, within_limits
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import Step, ordered

Form: TypeAlias = dict[Step | None, Step]
"""The coefficient of each unknown, and under None the constant."""
Taken: TypeAlias = Callable[[Step], Step | None]
"""For a step that merely passes on another, such as the larger side of a `max`, that other."""
_SHORT_FORM = 4
_FEW_UNKNOWNS = 8


@frozen
class Solution:
    point: Sequence[Step]
    pivots: Sequence[Step] = ()


def linear_forms(system: System, taken: Taken) -> dict[Step, Form] | None:
    """Each unknown's formula, if all are linear. A long sum that many read is made one more unknown."""
    b, bit = system.b, system.bit
    passed: dict[Step, Step | None] = {}

    def operands(step: Step) -> Sequence[Step]:
        other = passed[step] = taken(step) if step.open & bit else None
        return (other,) if other else step.args if step.open & bit else ()

    steps = [step for step in ordered(system.formulas, operands) if step.open & bit]
    readers = Counter(arg for step in steps for arg in step.args)
    forms: dict[Step, Form] = {}
    rows: dict[Step, Form] = {}

    def form_of(step: Step) -> Form:
        if step.open & bit and step not in forms:  # The negative side of an `abs` is newer than the `abs`.
            return _scaled(form_of(step.args[0]), b.negate)
        return forms[step] if step.open & bit else {None: step}

    for step in steps:
        other = passed[step]
        form = form_of(other) if other else _form(b, step, [form_of(arg) for arg in step.args])
        if form is None:
            return None
        if len(form) > _SHORT_FORM and readers[step] > _SHORT_FORM:
            rows[step], form = form, {step: b.one}
        forms[step] = form
    return {equation.unknown: form_of(equation.formula) for equation in system.equations} | rows


def _form(b: Builder, step: Step, forms: list[Form]) -> Form | None:
    op = step.op
    if op is ops.UNKNOWN:
        return {step: b.one}
    constants = [form.get(None, b.zero) if form.keys() <= {None} else None for form in forms]
    if op is ops.ADD:
        return _total(b, forms)
    if op is ops.NEGATE:
        return _scaled(forms[0], b.negate)
    if None not in constants and op is not ops.ROOT:
        return {None: b.rebuild(step, [constant for constant in constants if constant])}
    if op is ops.MULTIPLY and (factor := constants[0] or constants[1]):
        return _scaled(forms[1 if constants[0] else 0], lambda term: _times(b, factor, term))
    if op is ops.DIVIDE and (divisor := constants[1]):
        return _scaled(forms[0], lambda term: b.divide(term, divisor))
    return None


def _times(b: Builder, left: Step, right: Step) -> Step:
    return right if left is b.one else left if right is b.one else b.multiply(left, right)


def _scaled(form: Form, scale: Callable[[Step], Step]) -> Form:
    return {unknown: scale(term) for unknown, term in form.items()}


def _total(b: Builder, forms: Iterable[Form]) -> Form:
    terms: dict[Step | None, list[Step]] = defaultdict(list)
    for form in forms:
        for unknown, term in form.items():
            terms[unknown].append(term)
    return {unknown: parts[0] if len(parts) == 1 else b.add(*parts) for unknown, parts in terms.items()}


def solve_linear(system: System, rows: dict[Step, Form]) -> Solution | None:
    """The point where each unknown equals its form. None if there is none, and an error if there are endless ones."""
    terms = [term for form in rows.values() for term in form.values()]
    for term in terms:
        if isinstance(term.exact, RegimeError):
            raise term.exact
    # Only the steps know that an inexact pivot which has lost all its digits is zero.
    is_exact = not any(term.open or type(term.exact) is Inexact for term in terms)
    in_numbers = len(rows) > _FEW_UNKNOWNS and is_exact and not system.may_move
    return _in_numbers(system, rows) if in_numbers else _in_steps(system, rows)


class _Integers(IntegerRing):  # type: ignore[misc]
    """Fraction-free elimination divides exactly, so sympy's test of each remainder would only double the work."""

    exquo = staticmethod(floordiv)


def _in_numbers(system: System, rows: dict[Step, Form]) -> Solution | None:
    size = len(rows)
    columns = {unknown: place for place, unknown in enumerate([*rows, None])}
    entries = {}
    for place, form in enumerate(rows.values()):
        row = {columns[unknown]: QQ(term.exact.numerator, term.exact.denominator) for unknown, term in form.items()}
        row[place] = row.get(place, QQ(0)) - 1
        if kept := {column: entry for column, entry in row.items() if entry}:
            entries[place] = kept
    # Clearing the denominators first is five times as fast on a dense matrix, but touches every row of a sparse one.
    is_dense = sum(map(len, entries.values())) > size**2 / 8
    matrix = DomainMatrix(entries, (size, size + 1), QQ)
    if is_dense:
        matrix = DomainMatrix(matrix.clear_denoms_rowwise(convert=True)[1].to_dod(), matrix.shape, _Integers())
    reduced, divisor, pivots = matrix.rref_den(method="FF" if is_dense else "GJ")
    if size in pivots:
        return None
    if len(pivots) < size:
        raise system.undetermined()
    values = (-QQ(entry) / divisor for entry in reduced[: len(system.unknowns), size].to_list_flat())
    return Solution(system.as_found(within_limits(Fraction(int(x.numerator), int(x.denominator))) for x in values))


def _in_steps(system: System, rows: dict[Step, Form]) -> Solution | None:
    """Gaussian elimination, as a person would substitute: the shortest formula that fewest others read goes first."""
    b = system.b
    waiting = {unknown: dict(form) for unknown, form in rows.items()}
    isolated: list[tuple[Step, Form, Step]] = []
    own = True  # Whether a row still says `unknown = form`, rather than `0 = form`.

    def is_zero(step: Step) -> bool:
        if step.exact == 0 and step.live:
            system.assume(b.compare("==", step, b.zero))
        return bool(step.exact == 0)

    while waiting:
        readers = Counter(unknown for form in waiting.values() for unknown in form)
        row = min(waiting, key=lambda unknown: len(waiting[unknown]) * readers[unknown])
        unknown, pivot = row, b.subtract(b.one, waiting[row].get(row, b.zero))
        if own and is_zero(pivot):
            own, waiting = False, {x: _total(b, [form, {x: b.number(-1)}]) for x, form in waiting.items()}
        if not own:
            entries = ((at, x, term) for at, form in waiting.items() for x, term in form.items() if x)
            if not (found := next((entry for entry in entries if not is_zero(entry[2])), None)):
                if all(is_zero(form.get(None, b.zero)) for form in waiting.values()):
                    raise system.undetermined()
                return None
            row, unknown, pivot = found[0], found[1], b.negate(found[2])
        form = {x: term for x, term in waiting.pop(row).items() if x is not unknown}
        isolated.append((unknown, form, pivot))
        for other in waiting.values():
            if share := other.pop(unknown, None):
                share = _over(b, share, pivot)
                for x, term in form.items():
                    other[x] = b.add(other.get(x, b.zero), _times(b, share, term))
    point: dict[Step | None, Step] = {None: b.one}
    for unknown, form, pivot in reversed(isolated):
        point[unknown] = _over(b, b.add(*(_times(b, term, point[x]) for x, term in form.items())), pivot)
    return Solution([point[unknown] for unknown in system.unknowns], [pivot for _, _, pivot in isolated])


def _over(b: Builder, dividend: Step, divisor: Step) -> Step:
    return dividend if divisor is b.one else b.divide(dividend, divisor)
