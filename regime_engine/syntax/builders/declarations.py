"""Tree builders for the header and the declarations, tables aside."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from attrs import evolve

from regime_engine.errors import LimitError, did_you_mean, listed
from regime_engine.errors.syntax import (
    BadChoices,
    BadDistribution,
    BadSyntax,
    MalformedClaim,
    MissingReason,
    Repeated,
    UnknownUnit,
)
from regime_engine.places import Span
from regime_engine.syntax import tree
from regime_engine.syntax.builders.expressions import settings
from regime_engine.syntax.builders.parts import (
    Builders,
    Parts,
    Phrase,
    every,
    listed_in,
    phrases,
    refuse_repeated_names,
    refuse_repeated_values,
    whole,
)
from regime_engine.syntax.lexer import DISTRIBUTIONS, UNITS, Token

builds = Builders()

MOST_CHOICES = 10_000
_OTHER_UNITS = {"bps": "bp", "pct": "percent", "string": "text", "str": "text", "int": "integer", "float": "number"}


@builds("header")
def header(parts: Parts) -> tree.File:
    span, parent = whole(parts), phrases(parts).get("path")
    return tree.File(span, span.source, parts[1].value, parent.value if parent else (), ())


@builds("override")
def override(parts: Parts) -> Any:
    return evolve(parts[1], span=whole(parts), override=True)


@builds("cited")
def cited(parts: Parts) -> Any:
    return evolve(parts[0], span=whole(parts), citations=tuple(parts[1:]))


@builds("as_at")
def as_at(parts: Parts) -> tree.AsAt:
    return tree.AsAt(whole(parts), parts[1])


@builds("source")
def source(parts: Parts) -> tree.SourceDeclaration:
    return tree.SourceDeclaration(whole(parts), parts[1], parts[3].value)


@builds("option")
def option(parts: Parts) -> tree.Option:
    return tree.Option(whole(parts), parts[1], parts[3].value, parts[5] if len(parts) > 4 else None)


@builds("choices")
def choices(parts: Parts) -> Phrase:
    refuse_repeated_values(listed_in(parts), "choice")
    return Phrase("choices", whole(parts), listed_in(parts))


@builds("choice_range")
def choice_range(parts: Parts) -> Phrase:
    span, (low, high) = whole(parts), map(_whole_number, parts[::2])
    if high < low:
        raise BadChoices("This range is empty, so the option has no choices.", span, f"Write `{high}..{low}`.")
    if high - low >= MOST_CHOICES:
        raise LimitError(f"An option's range is limited to {MOST_CHOICES:,} choices.", span, "Make it a `param`.")
    step = Fraction(1)
    return Phrase("choices", span, tuple(tree.Literal(span, Fraction(n), "", step) for n in range(low, high + 1)))


def _whole_number(end: tree.Literal) -> int:
    if not isinstance(end.value, Fraction) or end.value.denominator != 1 or end.suffix:
        hint = "List other choices one by one, such as `[0.5, 1, 1.5]`."
        raise BadChoices("A range of choices runs between whole numbers.", end.span, hint)
    return end.value.numerator


@builds("unit")
def unit(parts: Parts) -> tree.Unit:
    written = parts[1]
    if isinstance(written, tree.Literal):
        return tree.Unit(written.span, str(written.value), quoted=True)
    return named_unit(written.name, written.span)


def named_unit(name: str, span: Span) -> tree.Unit:
    if name not in UNITS:
        hint = did_you_mean(_OTHER_UNITS.get(name, name), UNITS) or f'A label of your own goes in quotes: `"{name}"`.'
        raise UnknownUnit(f"`{name}` is not a unit.", span, hint, [f"The units are {listed(UNITS)}."])
    return tree.Unit(span, name)


@builds("standard_error")
def standard_error(parts: Parts) -> tree.Spread:
    return tree.Spread(whole(parts), "normal", (parts[1],))


@builds("distribution")
def distribution(parts: Parts) -> tree.Spread:
    name, arguments = parts[1].name, listed_in(parts[2:])
    if name not in DISTRIBUTIONS:
        normal = name.lower() in ("normal", "norm", "n", "gaussian")
        hint = "Write a normal error as `+/- sd`." if normal else did_you_mean(name, DISTRIBUTIONS)
        note = f"The distributions are {listed(map(_signature, DISTRIBUTIONS))}."
        raise BadDistribution(f"`{name}` is not a distribution that can follow `~`.", parts[1].span, hint, [note])
    if len(arguments) != (count := len(DISTRIBUTIONS[name])):
        message = f"`{name}` takes {count} argument{'s' * (count > 1)}, not {len(arguments)}."
        raise BadDistribution(message, whole(parts[1:]), f"Write {_signature(name)}.")
    return tree.Spread(whole(parts), name, arguments)


def _signature(distribution: str) -> str:
    return f"`{distribution}({', '.join(DISTRIBUTIONS[distribution])})`"


@builds("because")
def because(parts: Parts) -> Phrase:
    if not parts[1].value.strip():
        raise MissingReason("This reason is empty.", parts[1].span, "Say why, so that a reader can weigh it.")
    return Phrase("because", whole(parts), parts[1].value)


@builds("input")
def input_(parts: Parts) -> tree.Input:
    keyword, name, *rest = parts
    kind, value, reason = keyword.text, next(iter(every(tree.Expr, rest)), None), phrases(rest).get("because")
    if kind == "param":
        _refuse_reason(kind, reason)
    elif value is None:
        hint = f"Add `= value`. An input that the caller must give is a `param {name.name}`."
        raise BadSyntax(f"`{kind} {name.name}` has no value.", name.span, hint)
    elif reason is None:
        raise MissingReason(f"`{kind} {name.name}` does not say why.", name.span, 'End it with `because "..."`.')
    return tree.Input(
        whole(parts),
        name,
        kind,
        next(iter(every(tree.Unit, rest)), None),
        value,
        _spread(rest),
        reason.value if reason else None,
        citations=every(tree.Citation, rest),
    )


@builds("formula")
def formula(parts: Parts) -> tree.Formula:
    if len(parts) == 4:
        return tree.Formula(whole(parts), parts[1], parts[0].text, (), None, parts[3], None)
    keyword, name, *rest = parts
    found = phrases(rest)
    _refuse_reason(keyword.text, found.get("because"))
    indices = found["bracketed"].value if "bracketed" in found else ()
    refuse_repeated_names((index.name for index in indices), "index")
    return tree.Formula(
        whole(parts),
        name,
        keyword.text,
        indices,
        next(iter(every(tree.Unit, rest)), None),
        every(tree.Expr, rest)[0],
        _spread(rest),
        citations=every(tree.Citation, rest),
    )


def _spread(parts: Parts) -> tree.Spread | None:
    spreads = every(tree.Spread, parts)
    if len(spreads) > 1:
        raise Repeated("A value has only one uncertainty.", spreads[1].span, "Remove one, or combine them.")
    return spreads[0] if spreads else None


def _refuse_reason(kind: str, reason: Phrase | None) -> None:
    if reason:
        hint = "Make it a `judgement` or an `assume`, or put the reason in a `##` line above it."
        raise BadSyntax(f"`because` does not go with `{kind}`.", reason.span, hint)


@builds("parameter")
def parameter(parts: Parts) -> tree.Parameter:
    return tree.Parameter(whole(parts), parts[0], parts[2] if len(parts) > 1 else None)


@builds("function")
def function(parts: Parts) -> tree.Function:
    parameters = every(tree.Parameter, parts)
    refuse_repeated_names((each.name for each in parameters), "parameter")
    if parts[1].name == "solve":
        raise BadSyntax("`solve` is built in, and cannot be defined again.", parts[1].span, "Choose another name.")
    return tree.Function(whole(parts), parts[1], parameters, parts[-1])


@builds("use")
def use(parts: Parts) -> tree.Use:
    path = parts[1].value
    return tree.Use(whole(parts), parts[3] if len(parts) > 2 else path[-1], path)


@builds("scenario")
def scenario(parts: Parts) -> tree.Scenario:
    return tree.Scenario(whole(parts), parts[1], settings(parts[2:]).value)


@builds("correlate")
def correlate(parts: Parts) -> tree.Correlate:
    return tree.Correlate(whole(parts), *parts[1::2])


@builds("guard")
def guard(parts: Parts) -> tree.Guard:
    return tree.Guard(whole(parts), parts[0].text, parts[1], parts[3].value)


@builds("figure_clause")
def figure_clause(parts: Parts) -> Phrase:
    return Phrase(parts[0].text, whole(parts), parts[1])


@builds("settings_clause")
def settings_clause(parts: Parts) -> Phrase:
    return Phrase(parts[0].text, whole(parts), parts[1].value)


@builds("expect")
def expect(parts: Parts) -> tree.Expect:
    id_, value, printed = every(tree.Expr, parts)
    found = _clauses(parts)
    if "within" in found:
        _check_tolerance(found)
    values = {kind: phrase.value for kind, phrase in found.items()}
    return tree.Expect(
        whole(parts),
        (parts[1].value,),
        id_.span,
        every(tree.Loop, parts),
        value,
        printed,
        values.get("within"),
        values.get("erratum"),
        values.get("carried", ()),
        because=values.get("because"),
        citations=every(tree.Citation, parts),
    )


def _check_tolerance(found: dict[str, Phrase]) -> None:
    if "erratum" in found:
        hint = "An erratum gives the corrected figure to its last digit, so remove `within`."
        raise MalformedClaim("`within` and `erratum` do not go together.", found["within"].span, hint)
    bound = found["within"].value
    if isinstance(bound, tree.Literal) and (not isinstance(bound.value, Fraction) or bound.value < 0):
        raise MalformedClaim(
            "A tolerance is a number, and is not negative.", bound.span, "Write it like `within 0.1%`."
        )


@builds("identity")
def identity(parts: Parts) -> tree.Identity:
    id_, claim = map(tree.ungrouped, every(tree.Expr, parts))
    if not isinstance(claim, tree.Compare) or claim.operators != ("==",):
        hint = "Write it as `left == right`. For any other condition, use `check`."
        raise MalformedClaim("An identity is one equation.", claim.span, hint)
    marks = [Phrase("erratum", token.span, True) for token in every(Token, parts) if token.text == "erratum"]
    found = _clauses([*parts, *marks])
    return tree.Identity(
        whole(parts),
        (parts[1].value,),
        id_.span,
        every(tree.Loop, parts),
        claim.operands[0],
        claim.operands[1],
        found["given"].value if "given" in found else (),
        "erratum" in found,
        because=found["because"].value if "because" in found else None,
        citations=every(tree.Citation, parts),
    )


def _clauses(parts: Parts) -> dict[str, Phrase]:
    found = phrases(parts)
    for kind in ("within", "erratum"):
        if kind in found and "because" not in found:
            raise MissingReason(f"This `{kind}` does not say why.", found[kind].span, 'Follow it with `because "..."`.')
    return found
