"""Settings, from a regime's text or from the caller, and the cases that they make."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import partial

from regime_engine.compiler.checks import unknown_scenario
from regime_engine.compiler.literal_checks import (
    bad_choices,
    bare_number,
    bare_rates,
    choices_of,
    is_bare_fraction,
    literal_value,
    outcomes,
)
from regime_engine.compiler.scopes import Definition
from regime_engine.errors import RegimeError, RegimeWarning, did_you_mean, listed, raise_all
from regime_engine.errors.program import BadSetting, UnknownName
from regime_engine.names import Key, Member, Ref, is_slice
from regime_engine.operators.numbers import Kind
from regime_engine.places import Source, Span
from regime_engine.runtime.changes import Change, Changes
from regime_engine.runtime.cited_cells import cells_cited_by, is_untyped_cell, refuse_link
from regime_engine.runtime.definitions import column
from regime_engine.runtime.elementwise import check_keys
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.named_values import UNIT_KINDS, compare_fraction
from regime_engine.runtime.nodes import Case, Frame, Node, Setting
from regime_engine.runtime.references import holding, locate, node_at, parse_name, reach
from regime_engine.steps.series import Series, Value, as_series
from regime_engine.steps.step import Step, kind_of
from regime_engine.steps.tasks import Task, run
from regime_engine.syntax import tree
from regime_engine.syntax.literals import read_literal
from regime_engine.syntax.parser import parse_expression

_NOWHERE = Span(Source("", ""), 0, 0)


def setting(ex: Expander, ref: Ref, source: Node, span: Span | None, by_caller: bool = False) -> Task[Setting]:
    """Equal settings are one object, so that a case which is reached twice is expanded once."""
    value: Value = yield ex.force(source)
    definition = ex.program.definitions[ref.name]
    # Two places that set a real input to one number are told apart, or a derivative would move both.
    discrete = definition.kind in ("option", "date") or definition.unit == "integer"
    # A recursion reaches one value by many paths. Where nothing will be moved, those are one case.
    by_value = discrete or (ex.recurring and not (ex.b.watch_ties or ex.live or ex.noise))
    if by_value and isinstance(value, Step) and not (value.live or value.failed):
        value = ex.b.constant(value.value)
    key = (ref, value, by_caller, None if discrete and isinstance(value, Step) else span)
    if key not in ex.shared:
        ex.shared[key] = Setting(ref, source, span, by_caller)
        yield from _warn_of_fraction(ex, ref, source)
    elif ex.shared[key].source is not source:
        ex.note_read(source)  # The same value, from elsewhere: lineage must show this way to it too.
    return ex.shared[key]  # type: ignore[no-any-return]


def _warn_of_fraction(ex: Expander, ref: Ref, source: Node) -> Task[None]:
    definition = ex.program.definitions[ref.name]
    if not (source.expr and is_bare_fraction(source.expr, definition.unit_at(ref.path))):
        return
    known = source.frame.case.nodes.get(ref if ref.path else definition)
    if not (known and known.started >= 0) and (old := (yield from node_at(ex, ref, source.frame.case))):
        compare_fraction(ex, source, source.expr, old)


def written_settings(
    ex: Expander, settings: Iterable[tree.Setting], frame: Frame, by_caller: bool = False
) -> Task[list[Setting]]:
    """The settings of one pair of brackets, with their right-hand sides read in the frame."""
    targets: dict[Ref, list[Setting]] = {}
    for written in settings:
        ref = yield from locate(ex, written.target, frame)
        if ref in targets:
            raise BadSetting(f"`{ref}` is set twice here.", written.target.span, "Keep one of them.")
        targets[ref] = yield from _settings_of(ex, ref, ex.thunk(written.value, frame), written.span, by_caller)
    # One element's own setting wins over that of a slice or a series that it is in.
    order = sorted(targets, key=lambda ref: (len(ref.path), not _is_several(ex, ref)))
    return list({found.ref: found for ref in order for found in targets[ref]}.values())


def _is_several(ex: Expander, ref: Ref) -> bool:
    """Whether the target is a slice or a table's column, which are set element by element."""
    part = ref.path[0] if len(ref.path) == 1 + ref.is_sd else None
    is_column = isinstance(part, Member) and part.is_column and ex.program.definitions[ref.name].kind == "table"
    return is_column or any(map(is_slice, ref.path))


def _settings_of(ex: Expander, ref: Ref, source: Node, span: Span | None, by_caller: bool) -> Task[list[Setting]]:
    """A setting for the target, or for each element of a slice or a column. One value goes to them all."""
    if not _is_several(ex, ref):
        return [(yield from setting(ex, ref, source, span, by_caller))]
    whole = ref.parent if ref.is_sd else ref
    target = as_series((yield ex.force(ex.wrap(lambda: reach(ex, whole, source.frame.case, span)))), span)
    value = yield ex.force(source)
    if isinstance(value, Series):
        check_keys(target.keys, (value := ex.settle(value)).keys, f"`{whole}`", "its new value", span)

    def element(key: Key) -> Task[Value]:
        ex.note_read(source)
        return (yield from value.item(key))  # type: ignore[no-any-return]

    found = []
    for key in target.keys:
        is_column = len(whole.path) == 1 and isinstance(whole.path[0], Member)
        own = Ref(ref.name, (key, *ref.path)) if is_column else ref.child(key)
        given = ex.wrap(partial(element, key), source.frame) if isinstance(value, Series) else source
        found.append((yield from setting(ex, own, given, span, by_caller)))
    return found


def changed(ex: Expander, case: Case, settings: Sequence[Setting]) -> Case:
    """The case with these settings, of which a later one wins."""
    merged = dict(case.settings)
    deepest: dict[str, int] = defaultdict(int)
    for ref in (*merged, *(new.ref for new in settings)):
        deepest[ref.name] = max(deepest[ref.name], len(ref.path))
    for new in settings:
        if len(new.ref.path) < deepest[new.ref.name]:  # A whole series replaces its elements' settings.
            merged = {ref: old for ref, old in merged.items() if not new.ref.contains(ref)}
        merged[new.ref] = new
    return ex.case(merged, case.guarded, case.drawn)


def check_target(ex: Expander, found: Setting, case: Case) -> Task[None]:
    """Refuse to set an element that is not there, which would otherwise change nothing in silence."""
    ref, span = found.ref, found.span or _NOWHERE
    definition = ex.program.definitions[ref.name]
    value = ref.parent if ref.is_sd else ref
    if isinstance(definition.declaration, tree.Table):
        keys = [name.name for name in definition.declaration.by]
        if len(value.path) != 2 or not isinstance(value.path[1], Member) or value.path[1].name in keys:
            hint = f"Set a column, as `{ref.name}.column`, or a cell, as `{ref.name}[key].column`, or use `--data`."
            raise BadSetting(f"`{ref}` cannot be set: a table's rows and keys are fixed.", span, hint)
    elif any(isinstance(part, Member) for part in value.path):
        raise BadSetting(f"`{ref}` cannot be set here.", span, "Set the cell in the table that it comes from.")
    if value.path:
        result = yield ex.force(ex.wrap(lambda: _exists(ex, value, case, span)))
        if isinstance(result.value, RegimeError):
            raise result.value


def _exists(ex: Expander, ref: Ref, case: Case, span: Span | None) -> Task[Value]:
    outer, part = (yield from reach(ex, ref.parent, case, span)), ref.path[-1]
    if isinstance(part, Member):
        yield from column(ex, outer, part.name, span)
    else:
        holding(ex, outer, ref, span)
        if ref.parent not in case.nodes and ref.parent.path:
            raise BadSetting(f"`{ref}` cannot be set here.", span, "Set it where it is declared.")
    return ex.b.true


_NUMBER = re.compile(r"[-+]?[\d.]+(?:e[-+]?\d+)?(?:%|bp|/\d+)?")
_EXAMPLES = {
    Kind.NUMBER: "Write a number as 0.34, 4.04% or 35bp, with a point for decimals and no commas.",
    Kind.DATE: "Write a date as year-month-day, such as 2008-04-01.",
    Kind.TRUTH: "Write true or false.",
    Kind.TEXT: "Write the text itself.",
}


def callers_case(ex: Expander, changes: Changes) -> tuple[Case, dict[Setting, Change | None]]:
    """The case, and the change that each of its settings came from: None for the scenario's."""
    ex.data = {_table(ex, name): file for name, file in changes.data}
    declared = ex.case({}, drawn=False)
    origins: dict[Setting, Change | None] = {}
    context = declared
    for change in changes.settings:
        with _blaming(change):
            made = _settings(ex, change, context)
        for found in made:
            origins.pop(found, None)
            origins[found] = change
            if ex.program.definitions[found.ref.name].kind in ("option", "date"):
                context = changed(ex, context, [found])  # They decide what the later changes replace.
    settings = list(origins)
    if changes.scenario is not None:
        settings = _scenario(ex, changes.scenario, changed(ex, declared, settings)) + settings
    case = changed(ex, ex.case({}), settings)
    for found in case.settings.values():
        with _blaming(origins.get(found)):
            run(check_target(ex, found, case))
            if found in origins and isinstance(found.source.value, Step):
                _check_value(ex, found, found.source.value)
    return case, {found: origins.get(found) for found in case.settings.values()}


def _check_value(ex: Expander, found: Setting, step: Step) -> None:
    """Refuse a value that its input cannot take, even if nothing will read it."""
    unit = ex.program.definitions[found.ref.name].unit_at(found.ref.path)
    if isinstance(step.value, RegimeError):
        raise BadSetting(step.value.message)
    if found.ref.is_sd and step.value < 0:
        raise BadSetting("A standard error cannot be negative.", hint="Leave out its sign.")
    if unit == "integer" and not found.ref.is_sd and step.value.denominator != 1:
        raise BadSetting(f"`{found.ref}` must be a whole number.", hint="Its unit is `integer`.")


@contextmanager
def _blaming(change: Change | None) -> Iterator[None]:
    try:
        yield
    except RegimeError as error:
        for single in error.errors if change else ():
            if change and (single.place is None or not single.place.file):
                single.where = change.place
                single.notes += () if change.place else (f"This is in the change `{change.name}={change.text}`.",)
        raise


def _table(ex: Expander, name: str) -> str:
    tables = [found.name for found in ex.program.definitions.values() if found.kind == "table"]
    if name not in tables:
        hint = did_you_mean(name, tables) or (f"There is {listed(tables)}." if tables else "The regime has none.")
        raise UnknownName(f"There is no table `{name}`.", hint=hint)
    return name


def _scenario(ex: Expander, name: str, case: Case) -> list[Setting]:
    span = Span(Source("", name), 0, len(name))
    path = tuple(tree.Name(span, word) for word in name.split("."))
    found = ex.program.root.scenario(path)
    if found is None:
        error = unknown_scenario(ex.program.root, path)
        error.where = None
        raise error
    return run(written_settings(ex, found[0].settings, Frame(found[1], case), by_caller=True))


def _settings(ex: Expander, change: Change, case: Case) -> list[Setting]:
    refuse_link(ex.program, change.name)
    ref = parse_name(ex.program, change.name)
    definition = ex.program.definitions[ref.name]
    if definition.kind != "table":  # `weight.a`, as a nested file of inputs spells `weight["a"]`.
        ref = Ref(ref.name, tuple(p.name if isinstance(p, Member) and p.is_column else p for p in ref.path))
    unit = definition.unit_at(ref.path)
    several = _is_several(ex, ref)
    if definition.kind == "table" and len(ref.path) < 2 and not several:
        raise BadSetting(f"`{ref}` cannot be set.", hint=f"Set one cell, as `{ref.name}[key].column`, or use `--data`.")
    # A formula is not worked out just to be replaced by a number.
    old = run(node_at(ex, ref, case)) if definition.is_input or not _NUMBER.fullmatch(change.text) else None
    replaced = old and old.value
    kind = Kind.NUMBER if ref.is_sd else UNIT_KINDS.get(unit) or (replaced.kind if isinstance(replaced, Step) else None)
    if kind is Kind.TEXT and _NUMBER.fullmatch(change.text.strip()) and is_untyped_cell(definition):
        kind = None
    expr = _value(
        change,
        definition,
        kind,
        isinstance(replaced, Series) or (several and change.text.lstrip().startswith(("[", "{"))),
    )
    if isinstance(replaced, Series | Step) and not ref.is_sd and not (isinstance(replaced, Step) and replaced.failed):
        _check_shape(ref, expr, isinstance(replaced, Series))
    bare = () if _is_near_its_cell(definition, expr, replaced) else bare_rates(str(ref), unit, expr)
    raise_all([*bare, *bad_choices(definition, expr)])
    source = ex.thunk(expr, Frame(ex.program.root, case))
    found = run(_settings_of(ex, ref, source, None, by_caller=True))
    for warning in source.notes:
        if isinstance(warning, RegimeWarning):
            warning.where = change.place
    return found


def _value(change: Change, definition: Definition, kind: Kind | None, is_series: bool) -> tree.Expr:
    text, choices = change.text.strip(), choices_of(definition) or []
    source = Source("", text)
    as_text = tree.Literal(Span(source, 0, len(source.text)), text)
    if text in choices or (kind is Kind.TEXT and not (choices or is_series or text.startswith('"'))):
        return as_text
    expr = _literal(as_text)
    if choices:
        return expr or as_text
    hint = _EXAMPLES[kind or Kind.NUMBER] + ("" if kind else " Text needs double quotes, unless the unit is `text`.")
    if expr is None:
        raise BadSetting(f"`{text}` is not a value for `{change.name}`.", hint=hint)
    for part in outcomes(expr):
        value = literal_value(part)
        if kind and (Kind.NUMBER if value is None else kind_of(value)) is not kind:
            raise BadSetting(f"`{change.name}` must be {kind.value}, not `{part.span.text}`.", hint=hint)
    return expr


def _literal(as_text: tree.Literal) -> tree.Expr | None:
    """The literal, or list or series of literals, that the text spells."""
    text = as_text.span.text
    try:
        literal = read_literal(text)
        expr = (
            tree.Literal(as_text.span, literal.value, literal.suffix)
            if literal
            else parse_expression(as_text.span.source)
        )
    except RegimeError as error:
        if not (text[:1].isdigit() or text.startswith(("[", "{"))):
            return None
        for single in error.errors:  # It was meant as a literal, so the parser's advice is the best.
            single.where = None
        raise
    shapes = tree.ListOf | tree.SeriesOf
    return expr if all(isinstance(part, shapes) or _is_literal(part) for part in tree.walk(expr)) else None


def _is_literal(expr: tree.Expr) -> bool:
    """A ratio counts as one, since a third has no decimal."""
    if isinstance(expr, tree.Product) and expr.operators == ("/",):
        return all(literal_value(operand) is not None for operand in expr.operands)
    return literal_value(expr) is not None


def _is_near_its_cell(definition: Definition, expr: tree.Expr, replaced: object) -> bool:
    """A workbook stores 100% as 1, so 1.04 for such a cell is no slip."""
    if not (any(cells_cited_by(definition)) and isinstance(replaced, Step) and isinstance(replaced.value, Fraction)):
        return False
    return (number := bare_number(expr)) is not None and abs(number) <= 2 * abs(replaced.value)


def _check_shape(ref: Ref, expr: tree.Expr, wants_series: bool) -> None:
    if wants_series and not isinstance(expr, tree.ListOf | tree.SeriesOf):
        hint = f"Set one element, as `{ref}[key]=…`, or give them all: `[a, b]` or `{{key: a, key: b}}`."
        raise BadSetting(f"`{ref}` is a series, not a single value.", hint=hint)
    if not wants_series and isinstance(expr, tree.ListOf | tree.SeriesOf):
        raise BadSetting(f"`{ref}` is a single value, not a series.", hint="To try several values, use `regime sweep`.")
