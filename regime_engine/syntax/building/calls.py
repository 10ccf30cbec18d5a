"""Builders for calls, and for `solve`, which is written like one."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

from regime_engine.errors.syntax import BadSyntax, ForeignNotation, MalformedSolve
from regime_engine.places import Span
from regime_engine.syntax import tree
from regime_engine.syntax.building.parts import Builders, Parts, Phrase, every, refuse_repeated_names, whole

builds = Builders()

_SOLVE_HINT = "Write it like `solve(k in 0%..50% where price == value_at(k))`."


@builds("named_argument")
def named_argument(parts: Parts) -> tree.Argument:
    return tree.Argument(whole(parts), parts[0], parts[2])


@builds("equation")
def equation(parts: Parts) -> Phrase:
    return Phrase("equation", parts[1].span, (parts[0], parts[2]))


@builds("call")
def call(parts: Parts) -> tree.Call | tree.Solve:
    path, arguments = _path(parts[0], parts[1].span), parts[1].value
    if len(path) == 1 and path[0].name == "solve":
        return _solve(whole(parts), arguments)
    if path[-1].name in ("IF", "If") and arguments and isinstance(arguments[0], tree.Argument):
        raise if_as_function(parts[0].span)
    return tree.Call(whole(parts), path, *split_arguments(arguments))


def if_as_function(span: Span) -> ForeignNotation:
    hint = "Write `if condition then a else b`, and compare with `==`."
    return ForeignNotation("`if` is not a function here, as it is in a spreadsheet.", span, hint)


def split_arguments(arguments: tuple[Any, ...]) -> tuple[tuple[tree.Expr, ...], tuple[tree.Argument, ...]]:
    """The arguments without names, and those with."""
    for argument in arguments:
        if isinstance(argument, Phrase):
            hint = "To keep some elements of a series, write `x for x in xs where condition`."
            raise BadSyntax("`where` belongs after a `for`, or in a `solve`.", argument.span, hint)
        if len(arguments) > 1 and isinstance(argument, tree.Comprehension) and _is_bare(argument):
            message = "A list made with `for` needs its square brackets, unless it is the only argument."
            raise BadSyntax(message, argument.span, "Put `[` and `]` around it.")
    for earlier, later in pairwise(arguments):
        if isinstance(earlier, tree.Argument) and not isinstance(later, tree.Argument):
            message = "An argument without a name cannot follow one with a name."
            raise BadSyntax(message, later.span, "Name this one too, or move it before the named ones.")
    named = every(tree.Argument, arguments)
    refuse_repeated_names((argument.name for argument in named), "argument")
    return every(tree.Expr, arguments), named


def _is_bare(comprehension: tree.Comprehension) -> bool:
    return comprehension.span.start == comprehension.item.span.start


def _path(callee: tree.Expr, brackets: Span) -> tuple[tree.Name, ...]:
    names = []
    while isinstance(callee, tree.Field):
        names.append(callee.name)
        callee = callee.subject
    if not isinstance(callee, tree.Name):
        opener = brackets._replace(end=brackets.start + 1)
        raise BadSyntax("An operator is missing before this bracket.", opener, "To multiply, write `*` before it.")
    return (callee, *reversed(names))


def _solve(span: Span, arguments: tuple[Any, ...]) -> tree.Solve:
    if len(arguments) != 1 or not isinstance(arguments[0], Phrase):
        raise MalformedSolve("`solve` needs an unknown, its range, `where` and an equation.", span, _SOLVE_HINT)
    search, condition = map(tree.ungrouped, arguments[0].value)
    if not isinstance(search, tree.Membership) or search.negated or not isinstance(search.left, tree.Name):
        raise MalformedSolve("`solve` starts with the name of the unknown and its range.", search.span, _SOLVE_HINT)
    bracket = tree.ungrouped(search.right)
    if not isinstance(bracket, tree.Range):
        raise MalformedSolve("The range to search is written as `low..high`.", bracket.span, _SOLVE_HINT)
    if not isinstance(condition, tree.Compare) or condition.operators != ("==",):
        raise MalformedSolve("The condition of a `solve` is one equation, with `==`.", condition.span, _SOLVE_HINT)
    return tree.Solve(span, search.left, bracket.left, bracket.right, *condition.operands)
