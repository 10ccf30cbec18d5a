"""Runs lark's LALR parser over one declaration at a time, with contextual keywords and a limit on nesting.

lark's own loop compares rule objects in Python at every step, which makes a large regime half as slow again. So
its tables and its tree-building callbacks are copied into plain dictionaries and tuples, and stepped through here.
Those tables are private to lark, which is why `pyproject.toml` pins its minor versions.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

from attrs import fields
from lark import Lark
from lark.grammar import Rule

from regime_engine import limits
from regime_engine.errors import LimitError
from regime_engine.places import Span
from regime_engine.syntax import tree
from regime_engine.syntax.builders import TRANSFORMER
from regime_engine.syntax.lexer import DECLARING, END, GRAMMAR_TEXT, KEYWORDS, Token

_FLAT = (tree.Chain, tree.Range, tree.Membership, tree.Name, tree.Literal)


def too_deep(span: Span) -> LimitError:
    message = f"This expression is nested deeper than the limit of {limits.NESTING} levels."
    return LimitError(message, span, "Give some of its parts names of their own, with `let`.")


def check_nesting(node: tree.Node) -> None:
    """Enforce the nesting limit. Infix operators add no level, nor do the brackets in `-(x)`, `(x)^2` or `(if …)`."""
    pending = [(expr, 0, False) for expr in expressions_in(node)]
    while pending:
        expr, depth, brackets_are_free = pending.pop()
        grouped, flat = isinstance(expr, tree.Group), isinstance(expr, _FLAT)
        if not flat and not (grouped and (brackets_are_free or isinstance(expr.parts()[0], tree.If))):
            depth += 1
            if depth > limits.NESTING:
                raise too_deep(expr.span)
        pending += [(part, depth, not flat and not grouped) for part in expr.parts()]


def expressions_in(item: object) -> Iterator[tree.Expr]:
    """The outermost expressions of a declaration, with the names that it declares or cites."""
    if isinstance(item, tree.Expr):
        yield item
    elif isinstance(item, tree.Node):
        for field in fields(type(item)):
            yield from expressions_in(getattr(item, field.name))
    elif isinstance(item, tuple) and not isinstance(item, Span):
        for each in item:
            yield from expressions_in(each)


_RULES = ("header", "declaration", "expr")
# No level of nesting puts this many parts on the parser's stack, so a hopeless input is refused before its end.
_DEEPEST_STACK = 40 * limits.NESTING


class UnexpectedToken(Exception):
    """The last token read cannot follow the ones before it."""


class _Reduction(NamedTuple):
    size: int
    rule: str
    build: Callable[[list[Any]], Any] | None
    """None where the rule only passes its one part on."""


class _Tables(NamedTuple):
    actions: dict[int, dict[str, int | _Reduction]]
    """In each state, for each type of token: the state to go to, or the rule to complete first."""
    after: dict[int, dict[str, int]]
    """In each state, the state that follows a completed rule."""
    leaves: dict[str, Callable[[Token], Any]]
    first: dict[str, int]
    last: dict[str, int]


@cache
def _tables() -> _Tables:
    parser = Lark(
        GRAMMAR_TEXT,
        parser="lalr",
        lexer="basic",
        start=list(_RULES),
        transformer=TRANSFORMER,
        keep_all_tokens=True,
        maybe_placeholders=False,
    )
    built: Any = parser.parse_interactive(start="expr").parser_state.parse_conf
    types = {
        each.name: each.pattern.value if each.pattern.type == "str" else str(each.name) for each in parser.terminals
    }
    types[END] = END
    reductions = {rule: _reduction(rule, built.callbacks[rule]) for rule in parser.rules}
    actions: dict[int, dict[str, int | _Reduction]] = {}
    after: dict[int, dict[str, int]] = {}
    for state, row in built.states.items():
        actions[state] = {types[name]: reductions.get(to, to) for name, (_, to) in row.items() if name in types}
        after[state] = {str(name): to for name, (_, to) in row.items() if name not in types}
    leaves = {str(name): build for name, build in built.callbacks.items() if name in types}
    return _Tables(actions, after, leaves, built.parse_table.start_states, built.parse_table.end_states)


def _reduction(rule: Rule, build: Callable[[list[Any]], Any]) -> _Reduction:
    parts = rule.expansion
    passes_on = rule.options.expand1 and not rule.alias and len(parts) == 1 and not parts[0].name.startswith("_")
    return _Reduction(len(parts), str(rule.origin.name), None if passes_on else build)


def read(rule: str, seen: list[Token], tokens: Iterator[Token]) -> Any:
    """One header, declaration or expression.

    `seen` starts with its first token and gains each one that is read. It ends with the token after the last, or with
    the one that failed.
    """
    actions, after, leaves, first, last = _tables()
    states, token = [first[rule]], seen[0]
    values: list[Any] = []
    while True:
        kind = token.type
        if kind == "NAME" and token.text in KEYWORDS and "NAME" not in (acceptable := actions[states[-1]]):
            if token.text in acceptable:
                kind = token.type = token.text
            elif token.text in DECLARING and rule != "expr":
                kind = END
        while isinstance(action := actions[states[-1]].get(kind), _Reduction):
            size, completed, build = action
            if build:
                values[-size:] = (build(values[-size:]),)
                del states[len(values) + 1 :]
            states[-1] = after[states[-2]][completed]
            if kind == END and states[-1] == last[rule]:
                if len(seen) > limits.NESTING:
                    check_nesting(values[0])
                return values[0]
        if action is None:
            raise UnexpectedToken
        states.append(action)
        values.append(leaves[kind](token) if kind in leaves else token)
        if len(states) > _DEEPEST_STACK:
            raise too_deep(token.span)
        seen.append(token := next(tokens))


def acceptable_after(rule: str, tokens: list[Token]) -> frozenset[str]:
    """The types of token that could follow these, which `read` has accepted."""
    tables = _tables()
    states = [tables.first[rule]]
    for token in tokens:
        _advance(states, token.type, rule)
    return frozenset(kind for kind in tables.actions[states[-1]] if _advance(states.copy(), kind, rule))


def _advance(states: list[int], kind: str, rule: str) -> bool:
    """Take a token without building anything. LALR tables list some that turn out not to fit."""
    actions, after, _, _, last = _tables()
    while isinstance(action := actions[states[-1]].get(kind), _Reduction):
        states[-action.size :] = (after[states[-action.size - 1]][action.rule],)
        if kind == END and states[-1] == last[rule]:
            return True
    if action is not None:
        states.append(action)
    return action is not None
