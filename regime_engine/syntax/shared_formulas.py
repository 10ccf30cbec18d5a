"""Formulas of one shape share one tree, as a spreadsheet's shared formulas do.

`a * 0.6 + b` and `c * 0.4 + d` differ only in their operands. The first is parsed and becomes the template. The second
is recognised by its text, and is parsed only if an analysis or an error asks for its own tree.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from sys import intern
from typing import Any

from regime_engine.places import Source, Span
from regime_engine.syntax import tree
from regime_engine.syntax.lexer import KEYWORDS

# The next line must begin a formula too, so that this one is known to end with its line.
_LINE = re.compile(
    r'\s*+(let|output) ([A-Za-z_]\w*+)(?:: (\w++|"[^"\\\n]*+"))? = ([\w .+\-*/^()<>=!,%]++)'
    r"(?=\n\s*+(?:let|output) [A-Za-z_]\w*+(?: =|:|\[))",
    re.ASCII,
)
_OPERAND = re.compile(
    r"(?<![\w.])((?!(?:if|then|else|and|or|not|true|false)\b)[A-Za-z_]\w*+(?! *+[.(])"
    r"|(?>(?:0|[1-9]\d{0,30})(?:\.\d{1,30})?(?:%|bp)?)(?![\w.]))",
    re.ASCII,
)
_DATE_LIKE = re.compile(r"\d[-/]\d+[-/]\d")
_SHAREABLE = (tree.Name, tree.Literal, tree.Unary, tree.Chain, tree.Power, tree.If, tree.Call)

Templates = dict[tuple[str | None, ...], tree.Formula]
Parser = Callable[[Span], tree.Expr]


class SharedFormula(tree.Formula):
    """A formula that is its template with other operands: names and numbers as written, in written order."""

    __slots__ = ("_parse", "_tree", "operands", "template")
    template: tree.Formula
    operands: tuple[str, ...]
    _parse: Parser
    _tree: tree.Expr | None
    indices, spread, symbol, description, citations, override = (), None, None, "", (), False
    __setattr__ = object.__setattr__  # Only so that `value` can be kept once it is parsed.

    def __init__(self, *state: Any) -> None:
        self.template, self.operands, self._parse, self._tree, self.name, self.kind, self.unit = state  # type: ignore[misc]

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return SharedFormula, (self.template, self.operands, self._parse, self._tree, self.name, self.kind, self.unit)

    def _line(self) -> re.Match[str]:
        source, start, _ = self.name.span
        line = _LINE.match(source.text, start - len(self.kind) - 1)
        assert line
        return line

    @property
    def span(self) -> Span:
        return Span(self.name.span.source, *self._line().span())

    @property
    def value(self) -> tree.Expr:
        if self._tree is None:
            self._tree = self._parse(Span(self.name.span.source, *self._line().span(4)))
        return self._tree

    @property
    def is_parsed(self) -> bool:
        return self._tree is not None


def operands_of(expr: tree.Expr) -> list[tree.Expr]:
    """The names and numbers of a template."""
    leaves = (part for part in tree.walk(expr) if isinstance(part, tree.Name | tree.Literal))
    return [leaf for leaf in leaves if leaf.span.text not in ("true", "false")]


def offer(templates: Templates, formula: tree.Formula) -> None:
    """Keep a parsed formula as a template, if no check on it depends on which numbers it holds."""
    source, start, end = formula.span
    if not (line := _LINE.match(source.text, start)) or not line.end() == end == formula.value.span.end:
        return
    parts = _OPERAND.split(line[4])
    is_plain = "round" not in line[4] and all(isinstance(part, _SHAREABLE) for part in tree.walk(formula.value))
    if is_plain and parts[1::2] == [operand.span.text for operand in operands_of(formula.value)]:
        templates.setdefault((line[3], *parts[::2]), formula)


def shared_after(source: Source, end: int, templates: Templates, parse: Parser) -> list[SharedFormula]:
    """The run of formulas after this offset that each have a template."""
    found, text = [], source.text
    while line := _LINE.match(text, end):
        kind, name, label, body = line.groups()
        parts = _OPERAND.split(body)
        template, operands = templates.get((label, *parts[::2])), tuple(map(intern, parts[1::2]))
        if not template or name in KEYWORDS or not KEYWORDS.isdisjoint(operands):
            break
        if ("-" in body or "/" in body) and _DATE_LIKE.search(body):
            break
        unit = template.unit and tree.Unit(Span(source, *line.span(3)), template.unit.name, template.unit.quoted)
        declared, end = tree.Name(Span(source, *line.span(2)), intern(name)), line.end()
        found.append(SharedFormula(template, operands, parse, None, declared, intern(kind), unit))
    return found
