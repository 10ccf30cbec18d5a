"""Tree builders for expressions and calls."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

from regime_engine.errors.syntax import ArmOrder, BadSyntax, ForeignNotation, MalformedSolve
from regime_engine.places import Span
from regime_engine.syntax import literals, tree
from regime_engine.syntax.builders.parts import (
    Builders,
    Parts,
    Phrase,
    every,
    listed_in,
    refuse_repeated_names,
    refuse_repeated_values,
    refuse_repeats,
    whole,
)
from regime_engine.syntax.lexer import Token, name_of

builds = Builders()


@builds("NAME")
def name(token: Token) -> tree.Name:
    return tree.Name(Span(token.source, token.start, token.end), name_of(token.text))


@builds("NUMBER")
def number(token: Token) -> tree.Literal:
    return literals.number(token.text, Span(token.source, token.start, token.end))


@builds("DATE")
def date(token: Token) -> tree.Literal:
    return literals.date(token.text, token.span)


@builds("STRING")
def text(token: Token) -> tree.Literal:
    return tree.Literal(token.span, literals.unescaped(token.text[1:-1]))


@builds("truth")
def truth(parts: Parts) -> tree.Literal:
    return tree.Literal(parts[0].span, parts[0].text == "true")


@builds("signed")
def signed(parts: Parts) -> tree.Literal:
    sign, size = parts
    return tree.Literal(whole(parts), -size.value if sign.text == "-" else size.value, size.suffix, size.step)


@builds("path")
def path(parts: Parts) -> Phrase:
    return Phrase("path", whole(parts), tuple(parts[::2]))


@builds("citation")
def citation(parts: Parts) -> tree.Citation:
    return tree.Citation(whole(parts), parts[1], parts[2].value)


@builds("branch")
def branch(parts: Parts) -> Phrase:
    return Phrase("branch", whole(parts), (parts[1], parts[3]))


@builds("conditional")
def conditional(parts: Parts) -> tree.If:
    return tree.If(whole(parts), tuple(each.value for each in parts[:-1]), parts[-1])


def _chain(rule: str, kind: type[tree.Chain]) -> None:
    @builds(rule)
    def chain(parts: Parts) -> tree.Chain:
        return kind(whole(parts), tuple(parts[::2]), tuple([sign.text for sign in parts[1::2]]))


_chain("disjunction", tree.Logic)
_chain("conjunction", tree.Logic)
_chain("comparison", tree.Compare)
_chain("sum", tree.Sum)
_chain("product", tree.Product)


@builds("not_")
def not_(parts: Parts) -> tree.Not:
    return tree.Not(whole(parts), parts[1])


@builds("membership")
def membership(parts: Parts) -> tree.Membership:
    return tree.Membership(whole(parts), parts[0], parts[-1], negated=parts[1].text == "not")


@builds("range")
def range_(parts: Parts) -> tree.Range:
    return tree.Range(whole(parts), parts[0], parts[2])


@builds("minus")
def minus(parts: Parts) -> tree.Minus:
    return tree.Minus(whole(parts), parts[1])


@builds("power")
def power(parts: Parts) -> tree.Power:
    base = parts[:-2]
    return tree.Power(whole(parts), cased(base) if len(base) > 1 else base[0], parts[-1])


@builds("cased")
def cased(parts: Parts) -> tree.Cased:
    return tree.Cased(whole(parts), parts[0], tuple(parts[1:]))


@builds("with_settings")
def with_settings(parts: Parts) -> tree.With:
    return tree.With(whole(parts), parts[1].value)


@builds("with_scenario")
def with_scenario(parts: Parts) -> tree.WithScenario:
    return tree.WithScenario(whole(parts), parts[1].value)


@builds("at")
def at(parts: Parts) -> tree.At:
    return tree.At(whole(parts), parts[1])


@builds("settings")
def settings(parts: Parts) -> Phrase:
    found = listed_in(parts)
    targets = [each.target for each in found]
    refuse_repeats(((target.span.text, target.span) for target in targets), "setting", "Remove one of them.")
    return Phrase("settings", whole(parts), found)


@builds("setting")
def setting(parts: Parts) -> tree.Setting:
    return tree.Setting(whole(parts), parts[0], parts[2])


@builds("group")
def group(parts: Parts) -> tree.Group:
    return tree.Group(whole(parts), parts[1])


@builds("list_of")
def list_of(parts: Parts) -> tree.ListOf:
    return tree.ListOf(whole(parts), listed_in(parts))


@builds("keys", "arguments", "indices")
def bracketed(parts: Parts) -> Phrase:
    return Phrase("bracketed", whole(parts), listed_in(parts))


@builds("wildcard")
def wildcard(parts: Parts) -> tree.Wildcard:
    return tree.Wildcard(parts[0].span)


@builds("index")
def index(parts: Parts) -> tree.Index:
    return tree.Index(whole(parts), parts[0], parts[1].value)


@builds("field")
def field(parts: Parts) -> tree.Field:
    return tree.Field(whole(parts), parts[0], parts[2])


@builds("pair")
def pair(parts: Parts) -> tuple[tree.Expr, tree.Expr]:
    return parts[0], parts[2]


@builds("series_of")
def series_of(parts: Parts) -> tree.SeriesOf:
    pairs = listed_in(parts)
    refuse_repeated_values(every(tree.Literal, (key for key, _ in pairs)), "key")
    return tree.SeriesOf(whole(parts), pairs)


@builds("binding")
def binding(parts: Parts) -> tree.Loop:
    return tree.Loop(whole(parts), parts[0], parts[2])


@builds("loop")
def loop(parts: Parts) -> tree.Loop:
    bound = parts[1]
    return tree.Loop(whole(parts[1:]), bound.name, bound.source, parts[3] if len(parts) > 2 else None)


@builds("comprehension")
def comprehension(parts: Parts) -> tree.Comprehension:
    return tree.Comprehension(whole(parts), parts[0], tuple(parts[1:]))


@builds("bracketed_comprehension")
def bracketed_comprehension(parts: Parts) -> tree.Comprehension:
    return tree.Comprehension(whole(parts), parts[1].item, parts[1].loops)


@builds("keyed_comprehension")
def keyed_comprehension(parts: Parts) -> tree.Comprehension:
    key, item = parts[1]
    return tree.Comprehension(whole(parts), item, every(tree.Loop, parts), key)


@builds("arm")
def arm(parts: Parts) -> tree.Arm:
    return tree.Arm(whole(parts), None if isinstance(parts[0], Token) else parts[0], parts[2], tuple(parts[3:]))


@builds("match")
def match(parts: Parts) -> tree.Match:
    arms = listed_in(parts[2:])
    for earlier, later in pairwise(arms):
        if earlier.label is None:
            raise ArmOrder("This arm comes after `else`, so it is never taken.", later.span, "Put one `else` last.")
    refuse_repeated_values((each.label for each in arms if each.label), "arm")
    return tree.Match(whole(parts), parts[1], arms)


@builds("period")
def period(parts: Parts) -> Phrase:
    keyword, day = parts[:2]
    value = day if keyword.text == "until" else parts[3]
    return Phrase(keyword.text, whole(parts), tree.Arm(whole(parts), day, value, every(tree.Citation, parts)))


@builds("dated")
def dated(parts: Parts) -> tree.Dated:
    periods = listed_in(parts[1:])
    for earlier, later in pairwise(periods):
        _check_order(earlier, later)
    first, last = periods[0], periods[-1]
    if first.kind == "until":
        hint = "Add an arm before it, such as `from 2008-04-01: 30%`."
        raise ArmOrder("This `dated` has an `until` but no value.", first.span, hint)
    until = last.value if last.kind == "until" else None
    return tree.Dated(
        whole(parts),
        first.value if first.kind == "before" else None,
        tuple(each.value for each in periods if each.kind == "from"),
        until and until.label,
        until.citations if until else (),
    )


def _check_order(earlier: Phrase, later: Phrase) -> None:
    if later.kind == "before":
        raise ArmOrder("Only the first arm can be a `before`.", later.span, "Start each later period with `from`.")
    if earlier.kind == "until":
        raise ArmOrder("Nothing can follow `until`.", later.span, "Put `until` last: it gives the last valid day.")
    start, day = earlier.value.label.value, later.value.label.value
    if day < start or (day == start and earlier.kind == later.kind):
        message = f"The dates must ascend, but {day} does not come after {start}."
        raise ArmOrder(message, later.value.label.span, "Correct the date, or put the arms in order.")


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
