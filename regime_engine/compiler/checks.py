"""Static checks: the errors that hold for any inputs, on any branch."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import chain, pairwise

from attrs import define, field

from regime_engine.compiler.calls import bind, unknown_function
from regime_engine.compiler.literal_checks import (
    bad_choices,
    bare_margin,
    bare_rates,
    bare_spread,
    choices_of,
    digits_for_step,
    financial_years,
    is_among,
    literal_value,
    unit_of,
)
from regime_engine.compiler.mentions import Local, body_of, mentions, settings_of, spread_of
from regime_engine.compiler.scopes import Definition, Function, Scope, Unknown, is_library_call, target_root
from regime_engine.errors import RegimeError, RegimeWarning, did_you_mean, listed
from regime_engine.errors.evaluation import BadCorrelation, BadUncertainty, NoSuchKey, UnreachedChange
from regime_engine.errors.program import (
    BadCircular,
    FunctionReadsValue,
    InputReadsValue,
    MissingArm,
    UnknownName,
    UnknownSource,
)
from regime_engine.functions import BUILTINS
from regime_engine.names import written
from regime_engine.syntax import tree
from regime_engine.syntax.shared_formulas import SharedFormula

Errors = Iterator[RegimeError]
_MOST_SUGGESTIONS = 50


def unknown_name(unknown: Unknown, local: Iterable[str] = (), suggest: bool = True) -> UnknownName:
    name, scope = unknown.name.name, unknown.scope
    hint = did_you_mean(name, [*local, *scope.values, *scope.uses]) if suggest else None
    if name in BUILTINS or name in scope.module.functions:
        hint = hint or f"`{name}` is a function: call it as `{name}(…)`."
    hint = hint or f"Declare it with `param {name} = …` or `let {name} = …`. Text goes in double quotes."
    return UnknownName(f"Nothing is called `{scope.prefix}{name}`.", unknown.name.span, hint)


def unknown_scenario(scope: Scope, path: tuple[tree.Name, ...]) -> UnknownName:
    name = ".".join(part.name for part in path)
    known = [
        inner.prefix.removeprefix(scope.prefix) + word for inner in scope.with_used() for word in inner.module.scenarios
    ]
    hint = did_you_mean(name, known) or (f"There is {listed(known)}." if known else "The regime declares none.")
    return UnknownName(f"There is no scenario `{name}`.", path[-1].span, hint)


@define
class Checker:
    """Checks one scope. `load` fetches a `std` function, and `library` lists them all."""

    scope: Scope
    load: Callable[[str], None]
    library: Callable[[], list[str]]
    calls: dict[tree.Function, list[tuple[tree.Function, tree.Call]]] = field(factory=dict)
    warnings: list[RegimeWarning] = field(factory=list)
    differentiates: bool = False
    _unknown: int = 0
    _sound: set[tree.Declaration] = field(factory=set)

    def errors(self) -> Errors:
        module = self.scope.module
        pending = list(module.in_force())[::-1]
        seen = set(pending)
        while pending:
            declaration = pending.pop()
            if type(declaration) is SharedFormula and self._is_sound(declaration):
                continue
            replaced: list[tree.Declaration] = []
            errors = list(self._declaration(declaration, replaced))
            yield from errors
            if not errors:
                self._sound.add(declaration)
            # What an override replaced is checked only if `parent.name` still reads it.
            pending += [found for found in replaced if found not in seen]
            seen.update(replaced)

    def _is_sound(self, formula: SharedFormula) -> bool:
        """Whether it needs no check of its own, because its template passed and its operands are plain values."""
        values = self.scope.values
        for operand in formula.operands:
            if not operand[0].isdigit() and (operand not in values or values[operand].kind == "option"):
                return False
        return formula.template in self._sound

    def _declaration(self, declaration: tree.Declaration, replaced: list[tree.Declaration]) -> Errors:
        scope, inherits = self.scope, len(self.scope.module.layers) > 1
        is_function = isinstance(declaration, tree.Function)
        is_input = isinstance(declaration, tree.Input | tree.Option)
        for roots, is_leaf in ((body_of(declaration), is_input), (spread_of(declaration), False)):
            for expr, local, target in mentions(scope, roots):
                if type(target) is Definition:
                    if is_function:
                        yield _read_by_function(expr, f"`{expr.span.text}`")
                    elif is_leaf and target.kind not in ("option", "date"):
                        yield _read_by_input(expr, declaration)
                    elif inherits and target.scope is scope:
                        replaced.append(target.declaration)
                elif target is not None:
                    yield from self._not_a_value(expr, local, target)
                elif type(expr) in _CHECKED:
                    if is_function and isinstance(expr, tree.Dated | tree.Cased):
                        yield _read_by_function(expr, "the date" if isinstance(expr, tree.Dated) else "the inputs")
                    yield from self._expression(expr, local, declaration, replaced)
        if not isinstance(declaration, tree.Formula) or declaration.citations or declaration.spread:
            yield from self._clauses(declaration)

    def _clauses(self, declaration: tree.Declaration) -> Errors:
        yield from self._citations(declaration.citations)
        yield from self._settings(settings_of(declaration))
        if isinstance(declaration, tree.Input | tree.Formula):
            unit = self.scope.module.unit_of(declaration)
            self.warnings += bare_spread(declaration, unit)
            if unit in ("integer", "date", "text", "bool") and declaration.spread:
                message = f"A value with the unit `{unit}` cannot have an uncertainty."
                yield BadUncertainty(message, declaration.spread.span, "Remove it, or give the value another unit.")
            values = [declaration.value] if isinstance(declaration, tree.Input) and declaration.value else []
            for value in (*values, *(declaration.spread.arguments if declaration.spread else ())):
                yield from bare_rates(declaration.name.name, unit, value)
        elif isinstance(declaration, tree.Option) and declaration.default:
            option = self.scope.values[declaration.name.name]
            yield from bad_choices(option if option.declaration is declaration else None, declaration.default)
        elif isinstance(declaration, tree.Expect) and declaration.within:
            yield from bare_margin(declaration.printed, declaration.within)
        elif isinstance(declaration, tree.Circular) and declaration.span.source is self.scope.module.file.source:
            for name in declaration.names:  # A parent's may name a formula that has since become an input.
                if (found := self.scope.values.get(name.name)) and found.is_input:
                    message = f"`{name.name}` is an input, so no loop can pass through it."
                    yield BadCircular(message, name.span, "Name a `let` or an `output` that is on the loop.")
        elif isinstance(declaration, tree.Correlate):
            size = literal_value(declaration.value)
            if isinstance(size, Fraction) and abs(size) > 1:
                yield BadCorrelation("A correlation must be from -1 to 1.", declaration.value.span, "Write 30% as 0.3.")
            for target in (declaration.first, declaration.second):
                found, _ = target_root(self.scope, target)
                if found and not found.uncertain:
                    message = f"`{found.name}` has no uncertainty to correlate."
                    yield BadCorrelation(message, target.span, "Give it one with `+/-`.")

    def _not_a_value(self, expr: tree.Expr, local: Local, target: Definition | Scope | Unknown) -> Errors:
        if not isinstance(target, Unknown):
            text = expr.span.text
            yield UnknownName(
                f"`{text}` is a regime, not a value.", expr.span, f"Name one of its values: `{text}.name`."
            )
        elif target.name.name not in target.scope.module.broken and not self._is_unloaded(target):
            self._unknown += 1
            yield unknown_name(target, local, self._unknown <= _MOST_SUGGESTIONS)

    @staticmethod
    def _is_unloaded(unknown: Unknown) -> bool:
        """An alias whose file could not be loaded, which has been reported."""
        return unknown.name.name in unknown.scope.module.values

    def _expression(
        self, expr: tree.Expr, local: Local, owner: tree.Declaration, replaced: list[tree.Declaration]
    ) -> Errors:
        match expr:
            case tree.Call():
                yield from self._call(expr, owner, replaced)
            case tree.Match():
                yield from self._match(expr, local)
            case tree.Dated():
                yield from self._citations([*(c for arm in expr.arms for c in arm.citations), *expr.until_citations])
            case tree.Compare():
                for (left, right), symbol in zip(pairwise(expr.operands), expr.operators, strict=True):
                    if symbol in ("==", "!="):
                        yield from bad_choices(self._option(left, local), right)
                        yield from bad_choices(self._option(right, local), left)
            case tree.Membership():
                yield from bad_choices(self._option(expr.left, local), expr.right)
            case tree.SeriesOf():
                yield from financial_years(key for key, _ in expr.pairs)
            case tree.Index():
                ends = (key.parts() if isinstance(key, tree.Range) else (key,) for key in expr.keys)
                yield from financial_years(chain.from_iterable(ends))
            case tree.Field():
                yield from self._column(expr, local)
            case tree.Cased():
                for change in expr.changes:
                    if isinstance(change, tree.With):
                        yield from self._settings(change.settings)
                        self.warnings += self._unreached_settings(expr.subject, change.settings, local)
                    elif isinstance(change, tree.WithScenario) and not self.scope.scenario(change.path):
                        yield unknown_scenario(self.scope, change.path)

    def _call(self, call: tree.Call, owner: tree.Declaration, replaced: list[tree.Declaration]) -> Errors:
        if is_library_call(self.scope, call):
            self.load(call.path[1].name)
        function = self.scope.function(call.path)
        if function is None:
            module = self.scope.module
            unloaded = len(call.path) > 1 and isinstance(module.values.get(call.path[0].name), tree.Use)
            if call.path[-1].name not in module.broken and not (unloaded and call.path[0].name not in self.scope.uses):
                yield unknown_function(self.scope, call, self.library())
            return
        if not isinstance(function, Function):
            self.differentiates = self.differentiates or function.body is None
            self.warnings += digits_for_step(call) if function.name == "round" else ()
        else:
            replaced += [function.declaration] if function.scope is self.scope else []
            if isinstance(owner, tree.Function):
                self.calls.setdefault(owner, []).append((function.declaration, call))
        try:
            bind(call, function)
        except RegimeError as error:
            yield error

    def _option(self, expr: tree.Expr, local: Local) -> Definition | None:
        found = self.scope.resolve(tree.ungrouped(expr), local)
        return found if isinstance(found, Definition) and found.kind == "option" else None

    def _match(self, match: tree.Match, local: Local) -> Errors:
        yield from self._citations(citation for arm in match.arms for citation in arm.citations)
        option = self._option(match.subject, local)
        labels = [arm.label for arm in match.arms if arm.label]
        for label in labels:
            yield from bad_choices(option, label)
        values = [label.value for label in labels]
        absent = [written(choice) for choice in choices_of(option) or () if not is_among(choice, values)]
        if option and absent and len(labels) == len(match.arms):
            message = f"This `match` has no arm for `{option.name}` = {listed(absent, 'or')}."
            yield MissingArm(message, match.span, f"Add `{absent[0]}: …`, or an `else: …` arm.")

    def _column(self, expr: tree.Field, local: Local) -> Errors:
        subject = expr.subject.subject if isinstance(expr.subject, tree.Index) else expr.subject
        table = self.scope.resolve(subject, local)
        if (
            isinstance(table, Definition)
            and isinstance(table.declaration, tree.Table)
            and not table.column(expr.name.name)
        ):
            yield no_such_column(expr.name, [column.name.name for column in table.declaration.columns])

    def _unreached_settings(
        self, term: tree.Expr, settings: Iterable[tree.Setting], local: Local
    ) -> Iterator[RegimeWarning]:
        """A used regime never reads its user's values, so setting one of those around it does nothing."""
        used = self.scope.resolve(term, local)
        for setting in settings if isinstance(used, Definition) and used.scope is not self.scope else ():
            if (own := target_root(self.scope, setting.target)[0]) and own.scope is self.scope:
                alias, name = term.span.text.rpartition(".")[0], setting.target.span.text
                message = f"`{term.span.text}` has inputs of its own, so setting `{name}` does not reach it."
                yield UnreachedChange(message, setting.target.span, f"Set `{alias}.{name}`.")

    def _settings(self, settings: Iterable[tree.Setting]) -> Errors:
        for setting in settings:
            definition, after = target_root(self.scope, setting.target)
            if definition:
                yield from bare_rates(setting.target.span.text, unit_of(definition, after), setting.value)
                yield from bad_choices(definition, setting.value)

    def _citations(self, citations: Iterable[tree.Citation]) -> Errors:
        module = self.scope.module
        for citation in citations:
            name = citation.source.name
            if name not in module.sources and name not in module.broken:
                hint = did_you_mean(name, module.sources) or f'Declare it: `source {name} = "Full reference"`.'
                yield UnknownSource(f"No source is called `{name}`.", citation.source.span, hint)


_CHECKED = frozenset(
    {
        tree.Call,
        tree.Match,
        tree.Dated,
        tree.Compare,
        tree.Membership,
        tree.Field,
        tree.Cased,
        tree.SeriesOf,
        tree.Index,
    }
)


def no_such_column(name: tree.Name, columns: Iterable[str]) -> NoSuchKey:
    known = list(columns)
    hint = did_you_mean(name.name, known) or f"The columns are {listed(known)}."
    return NoSuchKey(f"The table has no column `{name.name}`.", name.span, hint)


def _read_by_function(expr: tree.Expr, what: str) -> RegimeError:
    message = f"A function sees only its arguments, so it cannot read {what}."
    return FunctionReadsValue(message, expr.span, "Pass what it needs as an argument.")


def _read_by_input(expr: tree.Expr, declaration: tree.Declaration) -> RegimeError:
    assert isinstance(declaration, tree.Named)
    name = declaration.name.name
    message = f"`{name}` is an input, so its value cannot read `{expr.span.text}`."
    return InputReadsValue(message, expr.span, f"A value worked out from others is a formula: write `let {name} = …`.")
