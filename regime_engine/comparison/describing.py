"""A few words for what a changed thing is on one side."""

from __future__ import annotations

from pathlib import PureWindowsPath

from regime_engine.analysis.quoting import one_line
from regime_engine.analysis.results import Quantity
from regime_engine.comparison.causes import Cause
from regime_engine.comparison.sides import Side
from regime_engine.errors import RegimeError
from regime_engine.syntax import tree

_LONGEST = 160


def described(cause: Cause, side: Side) -> str:
    try:
        text = _described(cause, side)
    except RegimeError:
        return "none"
    return text if len(text) <= _LONGEST else text[: _LONGEST - 3] + "..."


def _described(cause: Cause, side: Side) -> str:
    if cause.kind == "correlation":
        found = (line for scope in side.root.with_used() for line in scope.module.every(tree.Correlate))
        return "; ".join(one_line(line.span.text).removeprefix("correlate ") for line in found) or "none"
    if cause.kind == "function":
        return one_line(side.functions(side.definitions)[cause.name].declaration.body.span.text)
    declaration = side.definitions[cause.slot.name].declaration
    if isinstance(declaration, tree.Table) and not cause.slot.path:
        table = side.table(cause.name)
        rows = f"{len(table.lines):,} {'row' if len(table.lines) == 1 else 'rows'}"
        is_inline = isinstance(declaration, tree.InlineTable) and cause.name not in side.session.ex.data
        return rows if is_inline else f"{rows} of {PureWindowsPath(table.file).name}"
    if cause.kind == "formula" and isinstance(declaration, tree.Formula):
        return one_line(declaration.value.span.text)
    answer = side.session.ask(cause.slot)
    return "none" if answer.failure else Quantity.of(answer, side.session).display
