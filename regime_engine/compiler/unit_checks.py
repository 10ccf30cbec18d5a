"""The pass that gives each formula a unit, finds the conversions that it needs and reports what does not fit."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Iterator

from attrs import define, evolve, field, frozen

from regime_engine.compiler.measures import BARE, PURE, Columns, Findings, Measure, Type, Vague, declared, unit_of
from regime_engine.compiler.mentions import all_mentions
from regime_engine.compiler.scopes import Definition, Function, Scope
from regime_engine.compiler.unit_inference import Inference, Shared
from regime_engine.compiler.units import Conversion, UnitSystem, unit_system
from regime_engine.errors import LimitError, Problem, RegimeError, RegimeWarning
from regime_engine.errors.units import UnitNeeded
from regime_engine.syntax import tree

_MOST_CHANGES = 12


@frozen
class CheckedUnits:
    conversions: dict[tree.Expr, Conversion]
    errors: list[RegimeError]
    warnings: list[RegimeWarning]


def check_units(root: Scope) -> CheckedUnits:
    """A formula without a unit is given the one that is inferred for it, if that is declared."""
    shared, inferred, problems = Shared(), dict[Definition, Type](), list[Problem]()
    labels: dict[Definition, str] = {}
    for scope in reversed(list(root.with_used())):
        errors: list[RegimeError] = []
        lines = (line for inner in scope.with_used() for line in inner.module.every(tree.UnitDeclaration))
        system = unit_system(lines, errors)
        problems += errors
        if not errors:
            check = _Check(scope, system, shared, inferred)
            problems += check.problems()
            labels.update(check.new_labels())
    for definition, label in labels.items():
        scope = definition.scope
        scope.values[definition.name.removeprefix(scope.prefix)] = evolve(definition, unit=label)
    unique = {(problem.code, problem.place, problem.message): problem for problem in problems}.values()
    return CheckedUnits(
        {expr: conversion for found in shared.conversions.values() for expr, conversion in found.items()},
        [problem for problem in unique if isinstance(problem, RegimeError)],
        [problem for problem in unique if isinstance(problem, RegimeWarning)],
    )


@define
class _Check:
    """Checks one scope, after the scopes that it uses."""

    scope: Scope
    system: UnitSystem
    shared: Shared
    inferred: dict[Definition, Type]
    _declared: dict[Definition, Type | None] = field(factory=dict)
    _bodies: dict[object, tuple[Type, Findings]] = field(factory=dict)

    def problems(self) -> Iterator[Problem]:
        reads = self._reads()
        try:
            yield from self._infer_formulas(reads)
            definitions: dict[tree.Declaration, Definition] = {f.declaration: f for f in self.scope.values.values()}
            for declaration in sorted(reads, key=lambda found: isinstance(found, tree.Function)):
                yield from self._declaration(declaration, definitions.get(declaration))
        except RecursionError:
            if self.system.sizes:
                message = "Functions call one another too deeply for their units to be checked."
                yield LimitError(message, self.scope.module.file.span, "Merge some of them.")

    def new_labels(self) -> Iterator[tuple[Definition, str]]:
        for definition in self.scope.values.values() if self.system.sizes else ():
            if definition.unit is None and isinstance(found := self.type_of(definition), Measure) and found.unit:
                yield definition, found.label or str(found.unit)

    def type_of(self, definition: Definition) -> Type:
        return self.declared(definition) or self.inferred.get(definition, Vague.UNKNOWN)

    def declared(self, definition: Definition) -> Type | None:
        """None for a formula whose unit is to be inferred."""
        if definition not in self._declared:
            self._declared[definition] = self._written(definition)
        return self._declared[definition]

    def _written(self, definition: Definition) -> Type | None:
        declaration, name = definition.declaration, definition.name
        if isinstance(declaration, tree.Table):
            columns = ((column.name.name, column.unit) for column in declaration.columns)
            return Columns(tuple((word, declared(self.system, f"{name}.{word}", unit)) for word, unit in columns))
        unit = None if isinstance(declaration, tree.Option) else declaration.unit
        older = definition.replaced if unit is None and (definition.is_input or self.system.sizes) else None
        if older and isinstance(inherited := self.declared(older), Measure) and not inherited.is_bare:
            return inherited
        if definition.is_input or (unit and unit.name != "integer"):
            return declared(self.system, name, unit)
        return None

    def _reads(self) -> dict[tree.Declaration, list[Definition]]:
        """The scope's own values that each declaration names. An overridden one counts only if it is still read."""
        reads: dict[tree.Declaration, list[Definition]] = {}
        pending = deque(self.scope.module.in_force())
        while pending:
            if (declaration := pending.popleft()) not in reads:
                named = (found for _, _, found in all_mentions(self.scope, declaration))
                reads[declaration] = [f for f in named if isinstance(f, Definition) and f.scope is self.scope]
                pending += (found.declaration for found in reads[declaration])
        return reads

    def _inference(self, is_trial: bool = False) -> Inference:
        return Inference(self.scope, Findings(self.system), self.type_of, self.shared, self._bodies, is_trial)

    def _infer_formulas(self, reads: dict[tree.Declaration, list[Definition]]) -> Iterator[Problem]:
        """Each formula is inferred after what it reads, and those on a loop again until their units settle."""
        own = self.scope.values.values()
        unlabelled = dict.fromkeys(f for f in own if f.declaration in reads and self.declared(f) is None)
        needs = {found: [read for read in reads[found.declaration] if read in unlabelled] for found in unlabelled}
        readers = defaultdict(list)
        for found, needed in needs.items():
            self.inferred[found] = Vague.ANY
            for read in needed:
                readers[read].append(found)
        queue, changes = deque(_needed_first(needs)), Counter[Definition]()
        queued = set(queue)
        while queue:
            queued.remove(definition := queue.popleft())
            formula, inference = definition.declaration, self._inference(is_trial=True)
            assert isinstance(formula, tree.Formula)
            result = inference.infer(formula.value, inference.looping(formula.indices, {}))
            if result is Vague.ANY and all(self.inferred[read] is not Vague.ANY for read in needs[definition]):
                result = BARE  # A formula that is 0 can still be set to another number.
            if result is Vague.UNKNOWN and inference.findings.clashes and changes[definition]:
                continue  # The unit that it has will show the clash.
            if result != self.inferred[definition] and changes[definition] <= _MOST_CHANGES:
                changes[definition] += 1
                self.inferred[definition] = _from(definition, result)
                queue += (reader for reader in dict.fromkeys(readers[definition]) if reader not in queued)
                queued.update(readers[definition])
        for definition, count in changes.items():
            if count > _MOST_CHANGES:
                self.inferred[definition] = Vague.UNKNOWN
                if self.system.sizes:
                    message = f"`{definition.name}` has no one unit: it gains another each time that it reads itself."
                    yield UnitNeeded(message, definition.declaration.name.span, "Write its unit, to see what differs.")

    def _declaration(self, declaration: tree.Declaration, definition: Definition | None) -> Iterator[Problem]:
        inference = self._inference()
        if isinstance(declaration, tree.Function):
            yield from self._uncalled(declaration)
            return
        if isinstance(declaration, tree.Input | tree.Formula) and definition:
            self._value(inference, declaration, definition)
        else:
            _statement(inference, declaration)
        yield from inference.findings.problems
        if not self.shared.agree(declaration, inference.findings):
            message = "This file is both used and extended, and this would need other conversions in each."
            hint = "Declare the units in this file itself, and keep a value's unit when you override it."
            yield UnitNeeded(message, declaration.span, hint)

    def _value(self, inference: Inference, declaration: tree.Input | tree.Formula, definition: Definition) -> None:
        local = inference.looping(definition.indices, {})
        target, what = self.type_of(definition), f"`{definition.name}`"
        if definition.unit == "number" and not definition.is_input:
            target = PURE
        if declaration.value and self.declared(definition):
            inference.require(declaration.value, local, target, what)
        elif declaration.value:
            operand = inference.operand(declaration.value, local)
            if isinstance(target, Measure) and not target.is_bare:
                inference.findings.require(operand, evolve(target, by_hand=None), what)
        for argument in declaration.spread.arguments if declaration.spread else ():
            inference.require(argument, local, target, f"the uncertainty of {what}")

    def _uncalled(self, declaration: tree.Function) -> list[Problem]:
        """A function that is called has been checked at each call."""
        types = (declared(self.system, each.name.name, each.unit) for each in declaration.parameters)
        arguments = tuple(Vague.UNKNOWN if found.is_bare else found for found in types)
        if declaration in self.shared.arguments or not any(map(unit_of, arguments)):
            return []
        function = Function(declaration.name.name, declaration, self.scope)
        return self._inference(is_trial=True).body(function, arguments)[1].problems


def _from(definition: Definition, found: Type) -> Type:
    """A unit that was worked out comes from the formula itself. If it is one label, it is as good as written."""
    if isinstance(found, Measure) and found.unit and not found.origin:
        label = str(found.unit) if len(found.unit.labels) == 1 else ""
        return evolve(found, label=label, origin=(definition.name, definition.declaration.name.span))
    return found


def _needed_first(needs: dict[Definition, list[Definition]]) -> Iterator[Definition]:
    """A depth-first order, which loops do not upset."""
    seen: set[Definition] = set()
    stack: list[tuple[Definition | None, Iterator[Definition]]] = [(None, iter(needs))]
    while stack:
        if following := next((found for found in stack[-1][1] if found not in seen), None):
            seen.add(following)
            stack.append((following, iter(needs[following])))
        elif done := stack.pop()[0]:
            yield done


def _statement(inference: Inference, declaration: tree.Declaration) -> None:
    match declaration:
        case tree.Guard():
            inference.check([declaration.condition], {})
        case tree.Scenario():
            inference.settings(declaration.settings, {})
        case tree.Circular() if declaration.near:
            name = declaration.names[0]
            inference.require(declaration.near, {}, inference.infer(name, {}), f"`{name.name}`")
        case tree.Correlate():
            inference.require(declaration.value, {}, PURE, "a correlation")
        case tree.Identity():
            local = inference.looping(declaration.loops, {})
            inference.check([declaration.claim, declaration.when], local)
            inference.settings(declaration.given, local)
        case tree.Expect():
            local = inference.looping(declaration.loops, {})
            printed = inference.infer(declaration.printed, local)
            target = printed if unit_of(printed) else Vague.UNKNOWN
            inference.require(declaration.value, local, target, "the printed figure")
            inference.settings(declaration.carried, local)
        case tree.Schedule():
            _schedule(inference, declaration)


def _schedule(inference: Inference, schedule: tree.Schedule) -> None:
    """A row is shown in the unit of the total that it adds up to."""
    total: Measure | None = None
    for row in reversed(schedule.rows):
        expr = row.value.operand if isinstance(row.value, tree.Minus) else row.value
        found = inference.infer(expr, {})
        if not isinstance(found, Measure) or not found.unit:
            total = None if row.is_total else total
        elif row.is_total:
            total = (total and inference.findings.convert(expr, found, total)) or found
        elif total:
            inference.findings.require((expr, found), total, "the total")
