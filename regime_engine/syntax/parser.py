"""Parses a source into its syntax tree, recovering from an error at the next declaration."""

from __future__ import annotations

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any, TypeVar

from attrs import evolve, frozen

from regime_engine import limits
from regime_engine.errors import RegimeError, raise_all
from regime_engine.errors.syntax import BadSyntax, MalformedClaim, MissingHeader
from regime_engine.places import Source, Span
from regime_engine.syntax import tree
from regime_engine.syntax.lalr import UnexpectedToken, read
from regime_engine.syntax.lexer import END, Token, names_declared, next_declaration, scan
from regime_engine.syntax.literals import ambiguities, too_large, unescaped
from regime_engine.syntax.shared_formulas import Templates, offer, shared_after

MOST_ERRORS = 100
_DESCRIPTION_LINE = re.compile(r"\s*##(?!#)(.*)")
_ID_PART = re.compile(r"\{(?P<expression>[^{}]*)\}|(?P<text>[^{}]+)|[{}]")
_Described = TypeVar("_Described", tree.File, tree.Declaration)


@frozen
class Parsed:
    file: tree.File
    """The declarations that could be read."""
    errors: tuple[RegimeError, ...]
    broken: frozenset[str]
    """The names of those that could not."""


def parse(source: Source) -> tree.File:
    parsed = parse_leniently(source)
    raise_all(parsed.errors)
    return parsed.file


def parse_expression(source: Source) -> tree.Expr:
    return _expression(Span(source, 0, len(source.text)))


def parse_formula(source: Source) -> tree.Formula:
    """`name = formula`, as `--let` gives it. It is an output, whichever keyword it has, if any."""
    tokens = scan(source)
    first, second = next(tokens), next(scan(source, next(scan(source)).end))
    hint = 'Write one for each `--let`, like `--let "gap = high - low"`.'
    if first.text in ("let", "output") and second.type == "NAME":
        first, second = next(tokens), next(scan(source, second.end))
    if first.type != "NAME" or second.text not in ("=", ":", "["):
        raise BadSyntax("A formula starts with its name and `=`.", first.span, hint)
    seen = [Token("NAME", "output", source, 0, 0)]
    formula: tree.Formula = _read("declaration", seen, chain([first], tokens))
    if seen[-1].type != END:
        raise BadSyntax("The formula has ended, but there is more.", seen[-1].span, hint)
    return formula


def parse_claim(source: Source) -> tree.Identity:
    """A claim with any `when` and `given`, as `regime prove` takes it."""
    words = (("NAME", "identity"), ("STRING", '"claim"'), (":", ":"))
    first, *opening = (Token(kind, text, source, 0, 0) for kind, text in words)
    seen = [first]
    claim: tree.Identity = _read("declaration", seen, chain(opening, scan(source)))
    if seen[-1].type != END:
        raise BadSyntax("The claim has ended, but there is more.", seen[-1].span, "Join claims with `and`.")
    return claim


@contextmanager
def without_cycle_collection() -> Iterator[None]:
    """While a large structure grows, and none of it is garbage, looking for cycles takes a third of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@without_cycle_collection()
def parse_leniently(source: Source) -> Parsed:
    """As much of the file as can be read. After an error, it carries on at the next declaration."""
    file = tree.File(Span(source, 0, 0), source, "", (), ())
    if len(source.text) > limits.REGIME_BYTES:
        return Parsed(file, (too_large(source.file),), frozenset())
    declarations: list[tree.Declaration] = []
    errors: list[RegimeError] = []
    broken: set[str] = set()
    templates: Templates = {}
    tokens = scan(source)
    first, previous_end = next(tokens), 0
    rule = "header" if first.text == "regime" else "declaration"
    if rule != "header":
        errors.append(_missing_header(first))
        resume = next_declaration(source, 0)
        broken |= names_declared(Span(source, 0, resume))
        tokens = scan(source, resume)
        first = next(tokens)
    while first.type != END:
        seen = [first]
        try:
            node = _described(_read(rule, seen, tokens), previous_end)
            if rule == "header":
                file = node
            else:
                declarations.append(_with_interpolated_id(node) if isinstance(node, tree.Claim) else node)
            first, previous_end = seen[-1], node.span.end
            if isinstance(node, tree.Formula):
                offer(templates, node)
                if shared := shared_after(source, previous_end, templates, _expression):
                    declarations += shared
                    previous_end = shared[-1].span.end
                    tokens = scan(source, previous_end)
                    first = next(tokens)
        except RegimeError as error:
            errors.append(error)
            # The token before the last may be the keyword of the next declaration, taken for a name.
            resume = next_declaration(source, max(first.end, seen[-2:][0].start))
            previous_end = resume if len(errors) < MOST_ERRORS else len(source.text)
            broken |= names_declared(Span(source, first.start, previous_end))
            tokens = scan(source, previous_end)
            first = next(tokens)
        rule = "declaration"
    warnings = () if errors else tuple(ambiguities(source))
    return Parsed(evolve(file, declarations=tuple(declarations), warnings=warnings), tuple(errors), frozenset(broken))


def _read(rule: str, seen: list[Token], tokens: Iterator[Token]) -> Any:
    try:
        return read(rule, seen, tokens)
    except UnexpectedToken:
        from regime_engine.syntax.diagnosis import diagnose

        raise diagnose(rule, seen) from None


def _expression(span: Span) -> tree.Expr:
    tokens = scan(*span)
    expression: tree.Expr = _read("expr", [next(tokens)], tokens)
    return expression


def _missing_header(first: Token) -> MissingHeader:
    if first.type == END:
        start = Span(first.source, 0, 0)
        return MissingHeader("This file is empty.", start, 'A regime begins with a line like `regime "Title"`.')
    if first.text.lower() == "regime":
        return MissingHeader("A regime begins with its header.", first.span, "Write `regime` in lower case.")
    return MissingHeader("A regime begins with its header.", first.span, 'Put a line like `regime "Title"` first.')


def _described(node: _Described, previous_end: int) -> _Described:
    """The node with the `##` lines directly above it. An empty one starts a new paragraph."""
    above = node.span.source.text[previous_end : node.span.start]
    if "##" not in above:
        return node
    lines = []
    for line in reversed(above.split("\n")[1 if previous_end else 0 : -1]):
        if not (found := _DESCRIPTION_LINE.match(line)):
            break
        lines.append(found[1].strip())
    paragraphs = "\n".join(reversed(lines)).strip().split("\n\n")
    return evolve(node, description="\n\n".join(" ".join(each.split()) for each in paragraphs))


def _with_interpolated_id(claim: tree.Claim) -> tree.Claim:
    """The claim with each `{…}` of its id parsed where it stands."""
    source, start, end = claim.id_span
    if not source.text[start + 1 : end - 1].strip():
        raise MalformedClaim("This id is empty.", claim.id_span, 'Name the claim, such as `"table-2-wacc"`.')
    parts: list[str | tree.Expr] = []
    for found in _ID_PART.finditer(source.text, start + 1, end - 1):
        if found["text"]:
            parts.append(unescaped(found["text"]))
        elif found["expression"] and found["expression"].strip():
            parts.append(_expression(Span(source, *found.span("expression"))))
        else:
            hint = 'Write it like `"table-6-{r.year}"`.'
            raise MalformedClaim("In an id, braces go around an expression.", Span(source, *found.span()), hint)
    return evolve(claim, id=tuple(parts))
