"""Infers the unit of an expression from the units of its names."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from operator import mul, truediv

from attrs import define, evolve, field, frozen

from regime_engine.compiler.calls import bind
from regime_engine.compiler.literal_checks import literal_value
from regime_engine.compiler.measures import (
    BARE,
    FACTOR,
    PURE,
    Columns,
    Findings,
    Measure,
    Operand,
    Type,
    Vague,
    declared,
    unit_of,
)
from regime_engine.compiler.scopes import Definition, Function, Scope
from regime_engine.compiler.units import Conversion, Unit
from regime_engine.errors import Problem
from regime_engine.errors.units import AmbiguousUnit, UnitNeeded
from regime_engine.functions import Builtin
from regime_engine.syntax import tree

Local = Mapping[str, Type]

# For each built-in: the groups of parameters that share a unit, and each group's power in the result.
_X, _XS, _YS = ("x",), ("xs",), ("ys",)
SIGNATURES: dict[str, dict[tuple[str, ...], int | Fraction]] = {
    **dict.fromkeys(("abs", "floor", "ceil"), {_X: 1}),  # noqa: RUF024
    **dict.fromkeys(  # noqa: RUF024
        ("sum", "mean", "median", "quantile", "stdev", "sort", "first", "last", "between"), {_XS: 1}
    ),
    **dict.fromkeys(("count", "keys", "returns"), {_XS: 0}),  # noqa: RUF024
    **dict.fromkeys(("slope", "slope_se"), {_YS: 1, _XS: -1}),  # noqa: RUF024
    **dict.fromkeys(("correlation", "r_squared"), {_YS: 0, _XS: 0}),  # noqa: RUF024
    "round": {("x", "step"): 1},
    "mod": {("x", "y"): 1},
    "bond_yield": {("price", "redemption"): 0},
    "sqrt": {_X: Fraction(1, 2)},
    "variance": {_XS: 2},
    "covariance": {_XS: 1, _YS: 1},
    "weighted_mean": {_XS: 1, ("weights",): 0},
    "intercept": {_YS: 1, _XS: 0},
    "interpolate": {("x", "xs"): 0, _YS: 1},
    "position": {("x", "xs"): 0},
    "present": {("cell",): 0},
    "sd": {("y",): 1},
    "derivative": {("y",): 1, _X: -1},
}
"""Every other argument must be a pure number."""


@define
class Shared:
    """What the formulas of one program have in common: a tree is evaluated with one set of conversions."""

    conversions: dict[tree.Declaration, dict[tree.Expr, Conversion]] = field(factory=dict)
    arguments: dict[tree.Function, list[tuple[Type, ...]]] = field(factory=dict)
    """The units that each function has been called with."""

    def agree(self, declaration: tree.Declaration, findings: Findings) -> bool:
        kept = self.conversions.setdefault(declaration, findings.conversions)
        return _factors(kept) == _factors(findings.conversions)


def _factors(conversions: Mapping[tree.Expr, Conversion]) -> dict[tree.Expr, Fraction]:
    return {expr: conversion.factor for expr, conversion in conversions.items()}


@frozen
class Inference:
    scope: Scope
    findings: Findings
    type_of: Callable[[Definition], Type]
    shared: Shared
    bodies: dict[object, tuple[Type, Findings]]
    """The functions that have been inferred, for each set of arguments."""
    is_trial: bool = False
    """Whether the conversions will be thrown away."""
    is_solving: bool = False

    def apart(self, is_trial: bool = False) -> Inference:
        return evolve(self, findings=Findings(self.findings.system), is_trial=self.is_trial or is_trial)

    def operand(self, expr: tree.Expr, local: Local, wanted: Measure | None = None) -> Operand:
        return expr, self.infer(expr, local, wanted)

    def infer(self, expr: tree.Expr, local: Local, wanted: Measure | None = None) -> Type:
        """`wanted` is the unit of the whole formula. It only settles which multiple a sum or a rounding is done in."""
        match expr:
            case tree.Literal():
                return Vague.ANY if expr.value == 0 else Measure(label="percent") if expr.suffix else BARE
            case tree.Name() | tree.Field():
                return self._named(expr, local)
            case tree.Group() | tree.Minus():
                return self.infer(expr.operand, local, wanted)
            case tree.Sum() | tree.Range():
                return self._join(expr.parts(), local, wanted)
            case tree.Product():
                powers = [1, *(1 if symbol == "*" else -1 for symbol in expr.operators)]
                return self.findings.multiply(expr, [self.operand(e, local, wanted) for e in expr.operands], powers)
            case tree.Power():
                return self._power(expr, local)
            case tree.Compare():
                self._join(expr.operands, local, None)
            case tree.Membership():
                among = tree.ungrouped(expr.right)
                self._join([expr.left, *(among.parts() if isinstance(among, tree.Range) else [among])], local, None)
            case tree.Index():
                self.check(expr.keys, local)
                return self.infer(expr.subject, local, wanted)
            case tree.Comprehension():
                inner = self.looping(expr.loops, local)
                self.check([expr.key], inner)
                return self.infer(expr.item, inner, wanted)
            case tree.Cased():
                for change in expr.changes:
                    self.settings(change.settings if isinstance(change, tree.With) else (), local)
                    self.check([change.date] if isinstance(change, tree.At) else (), local)
                return self.infer(expr.subject, local, wanted)
            case tree.Call():
                return self._call(expr, local, wanted)
            case tree.Solve():
                return self._solve(expr, local, wanted)
            case tree.If() | tree.Match() | tree.Dated() | tree.ListOf() | tree.SeriesOf():
                return self._choice(expr, local, wanted)
            case _:
                self.check(expr.parts(), local)
        return BARE

    def check(self, exprs: Iterable[tree.Expr | None], local: Local) -> None:
        for expr in filter(None, exprs):
            self.infer(expr, local)

    def require(self, expr: tree.Expr, local: Local, target: Type, what: str) -> None:
        if not isinstance(target, Measure) or target.is_bare:
            if unit_of(found := self.infer(expr, local)) and self.findings.system.sizes and target == BARE:
                message = f"{what} has no unit, so it takes the bare number of this value {found}."
                self.findings.problems.append(AmbiguousUnit(message, expr.span, "Give it a unit."))
        else:
            self.findings.require(self.operand(expr, local, target), target, what)

    def looping(self, loops: Sequence[tree.Loop], local: Local) -> Local:
        for loop in loops:
            local = {**local, loop.name.name: self.infer(loop.source, local)}
            self.check([loop.where], local)
        return local

    def settings(self, settings: Sequence[tree.Setting], local: Local) -> None:
        for setting in settings:
            root = next(part for part in tree.walk(setting.target) if isinstance(part, tree.Name))
            target = self.infer(setting.target, {name: found for name, found in local.items() if name != root.name})
            self.require(setting.value, local, target, f"`{setting.target.span.text}`")

    def _named(self, expr: tree.Name | tree.Field, local: Local) -> Type:
        if isinstance(found := self.scope.resolve(expr, local), Definition):
            return self.type_of(found)
        if isinstance(expr, tree.Name):
            return local.get(expr.name, Vague.UNKNOWN)
        subject = self.infer(expr.subject, local)
        return dict(subject.measures).get(expr.name.name, Vague.UNKNOWN) if isinstance(subject, Columns) else subject

    def _join(self, exprs: Sequence[tree.Expr], local: Local, wanted: Measure | None) -> Type:
        return self.findings.join([self.operand(expr, local, wanted) for expr in exprs], wanted)

    def _choice(self, expr: tree.Expr, local: Local, wanted: Measure | None, is_summed: bool = False) -> Type:
        values = _arms(expr)
        self.check([part for part in expr.parts() if part not in values], local)
        operands = [self.operand(value, local, wanted) for value in values]
        is_list = isinstance(expr, tree.ListOf | tree.SeriesOf)
        is_checked = is_summed or not is_list or self.findings.system.sizes  # Mere labels may differ in a list.
        return (self if is_checked else self.apart()).findings.join(operands, wanted, is_choice=True)

    def _power(self, expr: tree.Power, local: Local) -> Type:
        base, exponent = self.infer(expr.left, local), _constant(expr.right)
        self.require(expr.right, local, PURE, "a power")
        if exponent is not None or not unit_of(base):
            return self._raised(base, exponent or 0)
        self.findings.require((expr.left, base), PURE, "a power that can vary")
        return PURE if self.findings.system.sizes else Vague.UNKNOWN

    def _raised(self, base: Type, power: Fraction | int) -> Type:
        if not isinstance(base, Measure) or power == 1:
            return base
        if not base.unit:
            return FACTOR if base.label else base
        return Measure(base.unit**power) if self.findings.system.sizes else Vague.UNKNOWN

    def _solve(self, expr: tree.Solve, local: Local, wanted: Measure | None) -> Type:
        variable = self._join([expr.low, expr.high], local, wanted)
        if variable in (BARE, Vague.ANY):
            variable = self._unknown(expr, local, wanted)
        self._join([expr.left, expr.right], {**local, expr.name.name: variable}, None)
        return variable

    def _unknown(self, expr: tree.Solve, local: Local, wanted: Measure | None) -> Type:
        """The unit that the variable needs for its equation to balance."""
        system, name = self.findings.system, f"the unit of {expr.name.name}"
        if self.is_solving or not system.sizes:
            return Vague.UNKNOWN
        trial = evolve(self.apart(is_trial=True), is_solving=True)
        trial._join([expr.left, expr.right], {**local, expr.name.name: Measure(Unit.named(name))}, None)
        for clash in trial.findings.clashes:
            if power := dict(clash.powers).get(name):
                unit = system.simplified(Unit.named(name) / clash ** (1 / power))
                if not unit:
                    return FACTOR
                return wanted if wanted and system.factor(unit, wanted.unit) else Measure(unit)
        return BARE

    # Calls

    def _call(self, call: tree.Call, local: Local, wanted: Measure | None) -> Type:
        function = self.scope.function(call.path)
        if isinstance(function, Function):
            return self._written(call, function, local)
        if function is None or function.name == "regress":  # Each coefficient has a unit of its own.
            for argument in call.parts():
                self.check(_arms(argument) or [argument], local)
            return Vague.UNKNOWN
        if function.name.startswith("sheet."):
            for argument in call.arguments:
                self.require(argument, local, PURE, f"`{function.name}`")
            return BARE if self.findings.system.sizes else Vague.UNKNOWN
        if function.name == "column":
            return self._column(call, function, local)
        if function.variadic:
            return self.findings.join([self._argument(part, local, wanted) for part in call.arguments], wanted)
        return Vague.ANY if function.name == "error" else self._built_in(call, function, local, wanted)

    def _column(self, call: tree.Call, function: Builtin, local: Local) -> Type:
        """A column whose name is worked out may be any of those that have a unit."""
        table, name = filter(None, bind(call, function))
        self.check([name], local)
        if not isinstance(found := self.infer(table, local), Columns):
            return Vague.UNKNOWN
        if isinstance(word := literal_value(name), str):
            return dict(found.measures).get(word, Vague.UNKNOWN)
        measures = dict.fromkeys(measure for _, measure in found.measures if not measure.is_bare)
        if len(measures) > 1 and self.findings.system.sizes:
            message = "The columns that this may pick have different units."
            self.findings.problems.append(UnitNeeded(message, call.span, "Pick among them with `match`."))
        return next(iter(measures), BARE) if len(measures) < 2 else Vague.UNKNOWN

    def _argument(self, expr: tree.Expr, local: Local, wanted: Measure | None) -> Operand:
        is_list = isinstance(expr, tree.ListOf | tree.SeriesOf)
        return expr, self._choice(expr, local, wanted, is_summed=True) if is_list else self.infer(expr, local, wanted)

    def _built_in(self, call: tree.Call, function: Builtin, local: Local, wanted: Measure | None) -> Type:
        name = function.name
        given = {p.name: expr for p, expr in zip(function.parameters, bind(call, function), strict=True) if expr}
        factors: list[tuple[Type, int | Fraction]] = []
        for group, power in SIGNATURES.get(name, {}).items():
            hint = wanted if power == 1 and name != "derivative" else None
            operands = [self._argument(given.pop(word), local, hint) for word in group if word in given]
            if name in ("floor", "ceil"):  # They round to a whole number of some unit.
                operands.append((tree.Literal(call.path[0].span, Fraction(1)), BARE))
            joined = self.findings.join(operands, hint)
            factors += [(joined, power)] if power else []
        for expr in given.values():
            self.require(expr, local, PURE, f"`{name}`")
        types = [self._raised(found, power) for found, power in factors]
        if len(types) < 2:
            return types[0] if types else BARE
        if not all(isinstance(found, Measure) for found in types):
            return Vague.ANY if Vague.ANY in types else Vague.UNKNOWN
        unit = reduce(mul, map(unit_of, types))  # A slope stays in the units of its two values.
        if unit and not self.findings.system.sizes:
            return Vague.UNKNOWN
        return Measure(unit) if unit or any(map(unit_of, types)) else BARE

    def _written(self, call: tree.Call, function: Function, local: Local) -> Type:
        operands: list[Operand | None] = []
        for parameter, argument in zip(function.declaration.parameters, bind(call, function), strict=True):
            target = declared(self.findings.system, parameter.name.name, parameter.unit)
            if argument is None or target.is_bare:
                operands.append(self.operand(argument, local) if argument else None)
            else:
                self.require(argument, local, target, f"the argument `{parameter.name.name}` of `{function.name}`")
                operands.append((argument, target))
        given = tuple(_passed(operand) for operand in operands)
        result, inside = self.apart(is_trial=True).body(function, given)
        self.findings.clashes += inside.clashes
        self.findings.problems += [_at_call(problem, call, function, operands) for problem in inside.problems[:1]]
        if not self.findings.system.sizes or inside.clashes:
            return result
        taken = next(self._fitting(function, given), given)
        for operand, found, needed in zip(operands, given, taken, strict=True):
            if operand and isinstance(found, Measure) and isinstance(needed, Measure):
                self.findings.convert(operand[0], found, needed)
        result, inside = self.body(function, taken)
        if not self.is_trial:
            if taken not in (earlier := self.shared.arguments.setdefault(function.declaration, [])):
                earlier.append(taken)
            if not self.shared.agree(function.declaration, inside):
                message = f"`{function.name}` would need other conversions for this call than for an earlier one."
                hint = 'Give its arguments units, as in `fn f(cost: "$m")`.'
                self.findings.problems.append(UnitNeeded(message, call.span, hint))
            needs = (problem for problem in inside.problems if isinstance(problem, UnitNeeded))
            self.findings.problems += list(needs)[:1]
        return result

    def _fitting(self, function: Function, given: tuple[Type, ...]) -> Iterator[tuple[Type, ...]]:
        """Units for the arguments with which the body needs no conversions, or just those of its earlier calls."""
        system = self.findings.system
        aligned = tuple(
            found if unit == unit_of(found) or parameter.unit else Measure(unit, label=str(unit))
            for found, unit, parameter in zip(
                given, system.aligned(map(unit_of, given)), function.declaration.parameters, strict=True
            )
        )
        needed = _factors(self.shared.conversions.get(function.declaration, {}))
        for units in (given, aligned, *self.shared.arguments.get(function.declaration, ())):
            if all(
                found == other or (unit_of(found) and system.factor(unit_of(found), unit_of(other)))
                for found, other in zip(given, units, strict=True)
            ) and (_factors(self.apart(is_trial=True).body(function, units)[1].conversions) == needed):
                yield units

    def body(self, function: Function, arguments: tuple[Type, ...]) -> tuple[Type, Findings]:
        """The unit of a function's result."""
        labels = tuple(getattr(found, "label", "") for found in arguments)
        key = (function.declaration, function.scope, arguments, labels, self.is_trial, self.is_solving)
        if key not in self.bodies:
            inner, local = evolve(self.apart(), scope=function.scope), dict[str, Type]()
            for parameter, found in zip(function.declaration.parameters, arguments, strict=True):
                name = parameter.name.name
                if found is _DEFAULT and parameter.default:
                    found = declared(self.findings.system, name, parameter.unit)
                    if found.is_bare:
                        found = inner.infer(parameter.default, local)
                    else:
                        inner.require(parameter.default, local, found, f"`{name}`")
                local[name] = found
            self.bodies[key] = inner.infer(function.declaration.body, local), inner.findings
        return self.bodies[key]


_DEFAULT = Columns(())
"""Stands for an argument that is left out."""


def _passed(operand: Operand | None) -> Type:
    """A body serves many calls, so it is not told where one call's units come from."""
    found = operand[1] if operand else _DEFAULT
    return evolve(found, origin=None, by_hand=None) if isinstance(found, Measure) else found


def _at_call(problem: Problem, call: tree.Call, function: Function, operands: Sequence[Operand | None]) -> Problem:
    """A fault inside a function is shown at the call, whose arguments caused it."""
    notes = [f"This is inside `{function.name}`, at {problem.place}."]
    for parameter, operand in zip(function.declaration.parameters, operands, strict=True):
        if operand and isinstance(found := operand[1], Measure) and found.unit:
            origin = f", the unit of `{found.origin[0]}` at {found.origin[1].place}" if found.origin else ""
            notes.append(f"Its argument `{parameter.name.name}` is {found}{origin}.")
    return type(problem)(problem.message, call.span, problem.hint, notes)


def _arms(expr: tree.Expr) -> dict[tree.Expr, None]:
    """The values that a choice picks among, or the elements that a series is written with."""
    match expr:
        case tree.If():
            return dict.fromkeys([*(value for _, value in expr.branches), expr.otherwise])
        case tree.Match() | tree.Dated():
            return dict.fromkeys(arm.value for arm in expr.arms)
        case tree.SeriesOf():
            return dict.fromkeys(value for _, value in expr.pairs)
    return dict.fromkeys(expr.items if isinstance(expr, tree.ListOf) else ())


def _constant(expr: tree.Expr) -> Fraction | None:
    """The value of a number or a ratio of numbers, such as `(1 / 2)`."""
    inner = tree.ungrouped(expr)
    is_ratio = isinstance(inner, tree.Product) and inner.operators == ("/",)
    values = [literal_value(part) for part in (inner.parts() if is_ratio else [inner])]
    numbers = [value for value in values if isinstance(value, Fraction)]
    return reduce(truediv, numbers) if len(numbers) == len(values) and all(numbers[1:]) else None
