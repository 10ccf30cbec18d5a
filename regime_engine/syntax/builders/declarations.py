"""Tree builders for the header and the declarations, tables aside."""

from __future__ import annotations

from fractions import Fraction
from functools import reduce
from operator import truediv
from typing import Any

from attrs import evolve

from regime_engine.errors import LimitError, did_you_mean, listed
from regime_engine.errors.syntax import (
    BadChoices,
    BadDistribution,
    BadSyntax,
    MalformedClaim,
    MalformedUnit,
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
    first_of,
    listed_in,
    phrases,
    refuse_repeated_names,
    refuse_repeated_values,
    whole,
)
from regime_engine.syntax.lexer import DISTRIBUTIONS, UNITS, Token

builds = Builders()

MOST_CHOICES = 10_000
_NEVER_TRUE_OR_FALSE = tree.Sum | tree.Product | tree.Power | tree.Minus | tree.Range | tree.Solve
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


@builds("symbol")
def symbol(parts: Parts) -> Phrase:
    if not parts[1].value.strip():
        raise BadSyntax("This symbol is empty.", parts[1].span, 'Write it like `symbol "L"`.')
    return Phrase("symbol", whole(parts), parts[1].value.strip())


@builds("input")
def input_(parts: Parts) -> tree.Input:
    keyword, name, *rest = parts
    found = phrases(rest)
    kind, value, reason = keyword.text, first_of(tree.Expr, rest), found.get("because")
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
        first_of(tree.Unit, rest),
        value,
        _spread(rest),
        _value_of(found, "because"),
        _value_of(found, "symbol"),
        citations=every(tree.Citation, rest),
    )


@builds("formula")
def formula(parts: Parts) -> tree.Formula:
    if len(parts) == 4:
        return tree.Formula(whole(parts), parts[1], parts[0].text, (), None, parts[3], None)
    keyword, name, *rest = parts
    found = phrases(rest)
    _refuse_reason(keyword.text, found.get("because"))
    indices = _value_of(found, "bracketed", ())
    refuse_repeated_names((index.name for index in indices), "index")
    return tree.Formula(
        whole(parts),
        name,
        keyword.text,
        indices,
        first_of(tree.Unit, rest),
        every(tree.Expr, rest)[0],
        _spread(rest),
        _value_of(found, "symbol"),
        citations=every(tree.Citation, rest),
    )


def _value_of(found: dict[str, Phrase], kind: str, default: object = None) -> Any:
    return found[kind].value if kind in found else default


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
    return tree.Parameter(whole(parts), parts[0], first_of(tree.Expr, parts[1:]), first_of(tree.Unit, parts))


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


@builds("unit_declaration")
def unit_declaration(parts: Parts) -> tree.UnitDeclaration:
    label, *definition = every(tree.Literal, parts)
    unit = tree.Unit(label.span, str(label.value), quoted=True)
    if unit.name.strip() in ("", "1") or any(sign in unit.name for sign in "*/^()"):
        hint = 'Declare each part, as in `unit "$"` and `unit "MWh"`. A label such as `"$/MWh"` then needs no more.'
        raise MalformedUnit("A declared unit is one plain label, with no `*`, `/`, `^` or brackets.", unit.span, hint)
    if not definition:
        return tree.UnitDeclaration(whole(parts), unit)
    *numbers, base = definition
    sizes = every(Fraction, (number.value for number in numbers))
    if not all(sizes):
        raise MalformedUnit("A unit's size cannot be zero.", whole(numbers), 'Write it like `unit "$m" = 1e6 "$"`.')
    factor = reduce(truediv, sizes) if sizes else Fraction(1)
    return tree.UnitDeclaration(whole(parts), unit, factor, tree.Unit(base.span, str(base.value), quoted=True))


@builds("circular")
def circular(parts: Parts) -> tree.Circular:
    has_start = len(parts) > 2 and parts[-2].text == "near"
    names = tuple(parts[1 : -2 if has_start else None : 2])
    refuse_repeated_names(names, "name")
    return tree.Circular(whole(parts), names, parts[-1] if has_start else None)


@builds("schedule")
def schedule(parts: Parts) -> tree.Schedule:
    title, rows = parts[1], listed_in(parts[2:])
    if not title.value.strip():
        raise BadSyntax("This title is empty.", title.span, 'Write it like `schedule "Revenue" { … }`.')
    if rows[0].is_total:
        raise BadSyntax("This total has no rows above it.", rows[0].span, "Put it after the rows that it adds up.")
    return tree.Schedule(whole(parts), title.value, rows)


@builds("schedule_row")
def schedule_row(parts: Parts) -> tree.ScheduleRow:
    *lead, value = parts
    if lead and isinstance(lead[0], Token):
        return tree.ScheduleRow(whole(parts), tree.Minus(whole(parts), value), is_total=False)
    if lead and lead[0].name != "total":
        hint = did_you_mean(lead[0].name, ["total"]) or "Put `,` between the rows."
        raise BadSyntax(f"A comma is missing after `{lead[0].name}`.", lead[0].span, hint)
    return tree.ScheduleRow(whole(parts), value, is_total=bool(lead))


@builds("correlate")
def correlate(parts: Parts) -> tree.Correlate:
    return tree.Correlate(whole(parts), *parts[1::2])


@builds("guard")
def guard(parts: Parts) -> tree.Guard:
    return tree.Guard(whole(parts), parts[0].text, parts[1], parts[3].value)


@builds("value_clause")
def value_clause(parts: Parts) -> Phrase:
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
    marks = [Phrase("erratum", token.span, True) for token in every(Token, parts) if token.text == "erratum"]
    found = _clauses([*parts, *marks])
    for condition in filter(None, (claim, _value_of(found, "when"))):
        if isinstance(tree.ungrouped(condition), _NEVER_TRUE_OR_FALSE):
            hint = "Compare it with something, as in `left == right` or `slope > 0`."
            raise MalformedClaim("This is a value, where a true-or-false claim is needed.", condition.span, hint)
    return tree.Identity(
        whole(parts),
        (parts[1].value,),
        id_.span,
        every(tree.Loop, parts),
        claim,
        _value_of(found, "when"),
        _value_of(found, "given", ()),
        "erratum" in found,
        because=_value_of(found, "because"),
        citations=every(tree.Citation, parts),
    )


def _clauses(parts: Parts) -> dict[str, Phrase]:
    found = phrases(parts)
    for kind in ("within", "erratum"):
        if kind in found and "because" not in found:
            raise MissingReason(f"This `{kind}` does not say why.", found[kind].span, 'Follow it with `because "..."`.')
    return found
