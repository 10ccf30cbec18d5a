"""What `--over` names: a range for each input that can move by a little, and a list of choices for each other."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import NamedTuple, TypeAlias

from attrs import frozen

from regime_engine.calculus.intervals import Interval
from regime_engine.compiler.literal_checks import choices_of
from regime_engine.errors import LimitError, RegimeError
from regime_engine.errors.evaluation import MissingInput
from regime_engine.errors.program import Usage
from regime_engine.names import SD, Plain, Ref, decimal_text, shown, written
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Inexact, Kind, Rational, as_fraction
from regime_engine.runtime.changes import Change, literal_text
from regime_engine.runtime.distributions import arguments, checked_sd, is_uncertain
from regime_engine.runtime.named_values import UNIT_KINDS
from regime_engine.runtime.nodes import Node
from regime_engine.runtime.references import node_at
from regime_engine.runtime.session import Session, Setup
from regime_engine.steps.series import is_missing
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import run

Over: TypeAlias = Sequence[tuple[str, str | None]]
"""Each name, with `LOW..HIGH`, `A,B,C`, or None for what the regime says of it."""
MOST_CASES = 1_024
_STANDARD_ERRORS = 2


class Part(NamedTuple):
    """One mix of the choices."""

    setup: Setup
    choices: dict[Ref, Plain]
    box: dict[Ref, Interval]


@frozen
class Region:
    setup: Setup
    choices: dict[Ref, list[Plain]]
    ranges: dict[Ref, Interval | None]
    """None for one that rests on the input's uncertainty, which a choice may change."""
    units: dict[Ref, str | None]
    """Of every input, in the order given."""
    present: dict[Ref, Plain]

    @property
    def size(self) -> int:
        return math.prod(map(len, self.choices.values()))

    def parts(self) -> Iterator[Part]:
        for mix in product(*self.choices.values()):
            choices = dict(zip(self.choices, mix, strict=True))
            setup = setting(self.setup, choices)
            session = setup.session() if None in self.ranges.values() else None
            yield Part(setup, choices, {ref: x or _uncertain_range(session, ref) for ref, x in self.ranges.items()})

    def described(self, ref: Ref, boxes: Sequence[Mapping[Ref, Interval]]) -> str:
        if ref in self.choices:
            texts = [shown(choice, self.units[ref]) for choice in self.choices[ref]]
            return ", ".join(texts if len(texts) < 7 else [*texts[:2], "...", texts[-1]])
        return " to ".join(shown(end, self.units[ref]) for end in extent(ref, boxes))


def extent(ref: Ref, boxes: Sequence[Mapping[Ref, Interval]]) -> tuple[Fraction, Fraction]:
    return as_fraction(min(box[ref].low for box in boxes)), as_fraction(max(box[ref].high for box in boxes))


def setting(setup: Setup, values: Mapping[Ref, Plain]) -> Setup:
    def text(value: Plain) -> str:  # As a ratio a number is exact, and is never mistaken for a rate without its `%`.
        return f"{value.numerator}/{value.denominator}" if isinstance(value, Fraction) else written(value)

    return setup.setting(
        Change(str(ref), literal_text(value) if _choices(setup, ref) and not isinstance(value, str) else text(value))
        for ref, value in values.items()
    )


def region_of(setup: Setup, over: Over) -> Region:
    session, region = setup.session(), Region(setup, {}, {}, {}, {})
    for name, text in over:
        answer, values = session.ask(name), {}
        if answer.failure and not isinstance(answer.failure, MissingInput) and not answer.node:
            raise answer.failure
        named = (step.variable.ref for _, step in answer.steps() if step.op is ops.NAMED and not is_missing(step))
        nodes = [node for ref in named if (node := run(node_at(session.ex, ref, session.case)))]
        nodes = [node for node in nodes if node is answer.node or _is_number(node)]
        if not nodes:
            raise Usage(f"`{answer.name}` holds nothing that can be changed.", hint="Name an input or a formula.")
        for node in nodes:
            assert node.ref
            assert isinstance(node.value, Step)
            if node.ref in region.units:
                raise Usage(f"`{node.ref}` is given two ranges.", hint="Keep one of them.")
            if text is not None and node.unit not in values:
                values[node.unit] = _read(setup, node.ref, text)
            span = _span(setup, node, values.get(node.unit))
            region.units[node.ref] = node.unit
            region.present.update({} if node.value.failed else {node.ref: node.value.value})
            if isinstance(span, list):
                region.choices[node.ref] = span
            else:
                region.ranges[node.ref] = span
    _afford(region.size)
    return region


def _afford(count: int) -> None:
    if count > MOST_CASES:
        message = f"These choices make {count:,} cases. The limit is {MOST_CASES:,}."
        raise LimitError(message, hint="Give fewer options or whole numbers, or narrower ranges for them.")


def _choices(setup: Setup, ref: Ref) -> list[Plain]:
    return list(choices_of(setup.program.definitions[ref.name]) or ())


def _is_number(node: Node) -> bool:
    assert isinstance(node.value, Step)
    return (UNIT_KINDS.get(node.unit) or node.value.kind or Kind.NUMBER) is Kind.NUMBER


def _read(setup: Setup, ref: Ref, text: str) -> tuple[Fraction, Fraction] | list[Plain]:
    """A range's ends, or a list. Each is read as `--set` would read it, so that a rate without its `%` is refused."""

    def value(part: str) -> Plain:
        answer = setup.setting([Change(str(ref), part.strip())]).session().ask(ref)
        assert isinstance(answer.whole, Step)
        if answer.failure:
            raise answer.failure
        return answer.whole.value  # type: ignore[no-any-return]

    hint = "Write a range as `30%..60%`, and choices, dates or single values as `A,B`."
    if ".." not in text:
        _afford(text.count(",") + 1)
        values = list(dict.fromkeys(map(value, text.split(","))))
        return sorted(values) if all(isinstance(found, Fraction) for found in values) else values
    ends = text.split("..")
    if len(ends) != 2 or not all(end.strip() for end in ends) or "..." in text:
        raise Usage(f"`{text}` is not a range for `{ref}`.", hint=hint)
    low, high = map(value, ends)
    if not (isinstance(low, Fraction) and isinstance(high, Fraction)):
        raise Usage(f"`{ref}` is not a number, so it has no range.", hint=hint)
    if low > high:
        raise Usage(f"`{text}` is empty: its first end must not be above its second.", hint="Write `LOW..HIGH`.")
    return low, high


def _span(
    setup: Setup, node: Node, given: tuple[Fraction, Fraction] | list[Plain] | None
) -> Interval | list[Plain] | None:
    assert node.ref
    assert isinstance(node.value, Step)
    choices = _choices(setup, node.ref)
    if isinstance(given, list):
        return given
    if given and choices:
        return [choice for choice in choices if isinstance(choice, Fraction) and given[0] <= choice <= given[1]]
    if given and node.unit == "integer":
        _afford(int(given[1] - given[0]) + 1)
        return [Fraction(whole) for whole in range(int(given[0]), int(given[1]) + 1)]
    if given:
        return Interval(*map(Rational, given))
    return choices or ([False, True] if node.value.kind is Kind.TRUTH or node.unit == "bool" else None)


def _uncertain_range(session: Session | None, ref: Ref) -> Interval:
    assert session
    node = run(node_at(session.ex, ref, session.case))
    if not (node and node.definition and is_uncertain(session.ex, ref, session.case)):
        message = f"`{ref}` has no choices, bounds or standard error to take a range from."
        raise Usage(message, hint=f"Give it one, as in `--over {ref}=LOW..HIGH`.")
    spread, is_set = node.definition.spread, session.case.pin(ref.child(SD))
    if spread and len(spread.arguments) > 1 and not is_set:
        low, *_, high = map(_number, run(arguments(session.ex, node.definition, ref, session.case)))
        _number(run(checked_sd(session.ex, node)))
    else:
        middle, sd = _number(node.value), _number(run(checked_sd(session.ex, node)))
        low, high = middle - _STANDARD_ERRORS * sd, middle + _STANDARD_ERRORS * sd
        low = max(low, Fraction(0)) if spread and spread.distribution == "lognormal" else low
    return Interval(Rational(low), Rational(high))


def _number(step: object) -> Fraction:
    assert isinstance(step, Step)
    if isinstance(step.value, RegimeError):
        raise step.value
    return Fraction(decimal_text(step.value, 12)) if type(step.value) is Inexact else step.value
