"""Finds and describes what differs between two sides. Values are matched by name."""

from __future__ import annotations

import datetime
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from pathlib import PureWindowsPath
from typing import NamedTuple

from attrs import evolve, frozen

from regime_engine.analysis.citations import one_line
from regime_engine.analysis.diff.sides import Fingerprint, Side, meaning, shape
from regime_engine.analysis.diff.tables import TablePair
from regime_engine.analysis.results import Quantity
from regime_engine.compiler.literal_checks import literal_value
from regime_engine.compiler.mentions import body_of, mentions, spread_of
from regime_engine.compiler.scopes import Definition, Function, Scope
from regime_engine.errors import LimitError, RegimeError
from regime_engine.names import SD, Plain, Ref
from regime_engine.runtime.session import Answer
from regime_engine.steps.step import Step
from regime_engine.syntax import tree

_LONGEST = 160
_MOST_LISTED = 2
_MOST_SPLIT = 500


def described(causes: Sequence[Cause], side: Side) -> str:
    """What one change, which may be of several elements or cells, is on this side."""
    try:
        if len(causes) == 1 and causes[0].kind != "row":
            text = _described(causes[0], side)
        elif causes[0].kind == "row":
            parts = [Quantity.of(_asked(side, cause.slot), side.session) for cause in causes]
            keys = [key.name for key in getattr(side.definitions[causes[0].slot.name].declaration, "by", ())]
            cells = {cell.name.rpartition(".")[2]: cell.display for part in parts for cell in part.leaves()}
            text = ", ".join(f"{column} {cell}" for column, cell in cells.items() if column not in keys)
        else:
            more = [f"and {len(causes) - _MOST_LISTED:,} more"] if len(causes) > _MOST_LISTED else []
            text = ", ".join([*(_described(cause, side) for cause in causes[:_MOST_LISTED]), *more])
    except RegimeError:
        return "none"
    return text if len(text) <= _LONGEST else text[: _LONGEST - 3] + "..."


def _asked(side: Side, ref: Ref) -> Answer:
    if len(ref.path) == 1 and (failure := side.session.ask(ref).failure):
        raise failure
    return side.session.ask(ref)


def _described(cause: Cause, side: Side) -> str:
    if cause.kind == "correlation":
        found = (line for scope in side.root.with_used() for line in scope.module.every(tree.Correlate))
        return "; ".join(one_line(line.span.text).removeprefix("correlate ") for line in found) or "none"
    if cause.kind == "function":
        return one_line(side.functions(side.definitions)[cause.name].declaration.body.span.text)
    declaration = side.definitions[cause.slot.name].declaration
    if isinstance(declaration, tree.Table) and not cause.slot.path:
        table = side.table(cause.slot.name)
        rows = f"{len(table.lines):,} {'row' if len(table.lines) == 1 else 'rows'}"
        is_inline = isinstance(declaration, tree.InlineTable) and cause.slot.name not in side.session.ex.data
        return rows if is_inline else f"{rows} of {PureWindowsPath(table.file).name}"
    if cause.kind == "formula" and isinstance(declaration, tree.Formula):
        return one_line(declaration.value.span.text)
    answer = side.session.ask(cause.slot)
    return "none" if answer.failure else Quantity.of(answer, side.session).display


Sides = tuple[Side, Side]

CORRELATIONS = Ref("the correlations")
"""Like the two below, it has a space in it, so that it is no value's name."""


def function_slot(name: str) -> Ref:
    return Ref(f"fn {name}")


def switch_of(name: str) -> Ref:
    return Ref(f"{name} has changed")


@frozen
class Switch:
    """An input whose two values make a change or leave it unmade, in a graph that is built once."""

    ref: Ref
    values: tuple[Plain, Plain]


@frozen(eq=False)
class Cause:
    slot: Ref
    """What it replaces: a value, an element, a standard error, a function or the correlations."""
    name: str
    """Causes with one name are made together, as the cells of a row are."""
    kind: str
    """`input`, `option`, `dated`, `table`, `row`, `cell`, `rows`, `formula`, `function` or `correlation`."""
    switch: Switch | None = None
    is_certain: bool = False
    """Whether the two sides are plainly different values, rather than two ways to write what may be one."""
    table: TablePair | None = None
    """Set for a part of a table that is split."""


class _Declared(NamedTuple):
    words: object
    """The formula's shape, the table's cells, or the value that the caller has set."""
    meaning: Fingerprint
    spread: Fingerprint


def causes(sides: Sides, by: str | None = None) -> list[Cause]:
    """Every difference in what either result rests on. A value that only one side has goes with its reader."""
    before, after = sides
    read = dict.fromkeys([*before.read, *after.read])
    shared = [ref for ref in read if ref.name in before.definitions and ref.name in after.definitions]
    found = [
        cause for ref in shared if not ref.path and (cause := _value(sides, ref, sd_is_read=ref.child(SD) in read))
    ]
    pairs = [pair for cause in found if by and cause.kind == "table" and (pair := TablePair.of(sides, cause.name))]
    found = [cause for cause in found if cause.name not in {pair.name for pair in pairs}]
    changed = {cause.slot for cause in found}
    found += [
        _named(sides, cause, by)
        for ref in shared
        if ref.path and (cause := _part(sides, ref, whole_has_changed=Ref(ref.name) in changed))
    ]
    for pair in pairs:
        found += _split(sides, pair, by or "", {cause.slot for cause in found})
    found += _functions(sides, list(dict.fromkeys(ref.name for ref in read)))
    if any(ref.is_sd for ref in read) and _correlations(before) != _correlations(after):
        found.append(Cause(CORRELATIONS, "correlate", "correlation"))
    return found


def _named(sides: Sides, cause: Cause, by: str | None) -> Cause:
    """A change to a column or a slice is one change, unless it is to be split."""
    slot = cause.slot
    if by and sides[0].definitions[slot.name].kind == "table" and not slot.is_sd:
        return evolve(cause, name=str(slot.parent if by == "row" else slot), kind=by)
    return cause if by else evolve(cause, name=sides[1].targets.get(slot) or sides[0].targets.get(slot) or cause.name)


def _split(sides: Sides, pair: TablePair, by: str, taken: Collection[Ref]) -> list[Cause]:
    """A cause for each row or cell that differs, and one for the order of the rows and for those that are not read."""
    found = []
    for ref in pair.differences():
        is_row = len(ref.path) == 1
        is_number = is_row or any(isinstance(pair.cell(n, ref.path[0], ref.path[1].name), Fraction) for n in (0, 1))  # type: ignore[union-attr]
        is_read = not is_number or any(ref in side.read for side in sides)
        if is_read and ref not in taken and not any(ref in side.pins for side in sides):
            name, kind = str(ref.parent if by == "row" and not is_row else ref), "row" if is_row else by
            found.append(Cause(ref, name, kind, None if is_row else _switch(sides, ref), is_certain=True, table=pair))
        if len(found) > _MOST_SPLIT:
            message = f"`{pair.name}` differs in more than the limit of {_MOST_SPLIT:,} rows or cells."
            raise LimitError(message, hint="Leave out `--by`, or compare files that differ less.")
    return [*found, Cause(Ref(pair.name), f"the rest of {pair.name}", "rows", table=pair)]


def is_switchable(sides: Sides, name: str) -> bool:
    """Whether the two declarations can be the arms of one `if`, with the uncertainty chosen apart from them."""
    first, second = (side.definitions[name] for side in sides)
    if type(first.declaration) is not type(second.declaration) or first.unit != second.unit:
        return False
    if first.kind in ("option", "table", "date") or any(Ref(name) in side.pins for side in sides):
        return False
    if any(name in side.session.program.circular for side in sides):
        return False
    return not any(found.spread and found.indices for found in (first, second))


def _value(sides: Sides, ref: Ref, *, sd_is_read: bool) -> Cause | None:
    if sides[0].definitions[ref.name].kind == "date":
        return None  # It is split among the values that read it.
    switchable = is_switchable(sides, ref.name)
    first, second = (_declared(side, ref, with_spread=sd_is_read and not switchable) for side in sides)
    if first == second:
        return None
    kinds = {side.definitions[ref.name].kind for side in sides}
    if "table" in kinds or "option" in kinds:
        kind = "table" if "table" in kinds else "option"
    elif _only_the_date_differs(first, second):
        kind = "dated"
    else:
        kind = "input" if kinds.isdisjoint({"let", "output"}) or any(ref in side.pins for side in sides) else "formula"
    switch = Switch(switch_of(ref.name), (False, True)) if switchable else None
    return Cause(ref, ref.name, kind, switch, is_certain=all(_is_literal(side, ref) for side in sides))


def _is_literal(side: Side, ref: Ref) -> bool:
    definition = side.definitions[ref.name]
    expr = None if definition.kind == "option" else definition.expression
    return ref not in side.pins and expr is not None and literal_value(expr) is not None


def _only_the_date_differs(first: _Declared, second: _Declared) -> bool:
    if first.words != second.words or len(first.meaning) != len(second.meaning):
        return False
    differing = [
        part for pair in zip(first.meaning, second.meaning, strict=True) if pair[0] != pair[1] for part in pair
    ]
    return any(isinstance(part, datetime.date) for part in differing)


def _declared(side: Side, ref: Ref, *, with_spread: bool) -> _Declared:
    definition = side.definitions[ref.name]
    declaration, spread = definition.declaration, _spread(side, definition) if with_spread else ()
    if ref in side.pins:
        return _Declared(side.pins[ref], (), spread)
    if isinstance(declaration, tree.Table):
        return _Declared((shape(declaration.by), side.cells(ref.name)), (), ())
    words = shape(definition.indices, definition.expression)
    return _Declared(words, meaning(definition.scope, body_of(declaration), side.date_in), spread)


def _spread(side: Side, definition: Definition) -> Fingerprint:
    return shape(definition.spread), meaning(definition.scope, spread_of(definition.declaration), side.date_in)


def _part(sides: Sides, ref: Ref, *, whole_has_changed: bool) -> Cause | None:
    """A standard error, or an element that the caller has set."""
    declared_apart = ref.path == (SD,) and is_switchable(sides, ref.name)
    first, second = (
        side.pins.get(ref, _spread(side, side.definitions[ref.name]) if declared_apart else None) for side in sides
    )
    if first == second:
        return None
    switch = None if whole_has_changed or ref.is_sd else _switch(sides, ref)
    if switch and switch.values[0] == switch.values[1]:
        return None
    return Cause(ref, str(ref), "input", switch, is_certain=switch is not None)


def _switch(sides: Sides, ref: Ref) -> Switch | None:
    """An element can be switched if it has one number on each side, whatever else is changed."""
    values = []
    for side in sides:
        definition = side.definitions[ref.name]
        body = mentions(definition.scope, body_of(definition.declaration))
        follows = any(target or isinstance(expr, tree.Dated | tree.Call) for expr, _, target in body)
        if ref not in side.pins and (follows or ref.parent in side.pins):
            return None
        whole = side.session.ask(ref).whole
        if not (isinstance(whole, Step) and isinstance(whole.value, Fraction)):
            return None
        values.append(whole.value)
    return Switch(ref, (values[0], values[1]))


def _functions(sides: Sides, names: list[str]) -> Iterator[Cause]:
    def declared(side: Side, function: Function) -> Fingerprint:
        found = function.declaration
        return shape(found.parameters, found.body), meaning(function.scope, body_of(found), side.date_in)

    first, second = (side.functions(names) for side in sides)
    for name in first:
        if name in second and declared(sides[0], first[name]) != declared(sides[1], second[name]):
            yield Cause(function_slot(name), name, "function")


def statement(side: Side, scope: Scope, declaration: tree.Guard | tree.Correlate) -> Fingerprint:
    return scope.prefix, shape(declaration), meaning(scope, body_of(declaration), side.date_in)


def _correlations(side: Side) -> set[Fingerprint]:
    scopes = side.root.with_used()
    return {statement(side, scope, found) for scope in scopes for found in scope.module.every(tree.Correlate)}
