"""Totals of the cells that meet criteria, such as ">=5"."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from regime_engine.functions.blank import BLANK
from regime_engine.functions.sheet.grids import Cells, Grid, lookup_key
from regime_engine.functions.sheet.logic import iserror
from regime_engine.functions.sheet.registry import function
from regime_engine.functions.sheet.statistics import average, max_, min_, sum_
from regime_engine.functions.sheet.values import (
    BAD_VALUE,
    Evaluator,
    Number,
    as_number,
    compared,
    error_code,
    holds,
    is_blank,
    is_numeric,
    number_in,
    on_each_arm,
    rank_of,
    spreadsheet_error,
    wildcards,
)
from regime_engine.operators.numbers import Kind
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task

_CRITERION = re.compile(r"(<=|>=|<>|<|>|=|)(.*)", re.DOTALL)
_CRITERIA = ("Cells", "Step")


def _criterion(c: Evaluator, written: Step) -> tuple[str, Step]:
    """A sign and what to compare with, from a value or from a text such as ">=5"."""
    if is_blank(written):
        return "=", c.b.zero
    if rank_of(written) != 1:
        return "=", as_number(c, written) if is_numeric(written) else written
    sign, rest = _CRITERION.fullmatch(c.assume(written)).groups()  # type: ignore[union-attr]
    if (number := number_in(rest)) is not None:
        return sign or "=", c.b.number(number)
    if rest.upper() in ("TRUE", "FALSE"):
        return sign or "=", c.b.constant(rest.upper() == "TRUE")
    return sign or "=", c.b.constant(BLANK if sign and not rest else rest)


def _meets(c: Evaluator, step: Step, sign: str, wanted: Step) -> bool:
    if sign == "<>":
        is_numeral = is_numeric(wanted) and rank_of(step) == 1
        return is_numeral or not _meets(c, step, "=", wanted)
    if iserror(c, step) or iserror(c, wanted):
        return sign == "=" and error_code(step.exact) == (error_code(wanted.exact) or wanted.exact)
    if sign == "=" and wanted.kind is Kind.TEXT:
        if is_blank(wanted) or is_blank(step):
            return is_blank(step) and wanted.exact == ""
        fits = wildcards(wanted.exact).fullmatch
        return step.kind is Kind.TEXT and holds(
            c, on_each_arm(c, step, lambda x: c.b.constant(bool(fits(c.assume(x)))))
        )
    if sign == "=" and is_numeric(wanted) and rank_of(step) == 1:
        number = number_in(c.assume(step))
        return number is not None and holds(c, c.b.compare("==", c.b.number(number), wanted))
    return not is_blank(step) and rank_of(step) == rank_of(wanted) and holds(c, compared(c, step, sign, wanted))


def _candidates(c: Evaluator, xs: Cells, sign: str, wanted: Step) -> Sequence[int] | None:
    """The only places that can meet a plain text, so that a long list is not searched again for each formula."""
    is_plain = rank_of(wanted) == 1 and wanted.exact and {"*", "?", "~", "#"}.isdisjoint(wanted.exact)
    places = xs.places(c) if sign == "=" and is_plain else None
    return None if places is None else places.get(lookup_key(wanted), [])


def _matching(c: Evaluator, criteria: Sequence[Any]) -> list[int]:
    tests = [(xs, *_criterion(c, written)) for xs, written in zip(criteria[::2], criteria[1::2], strict=True)]
    if len({len(xs.steps) for xs, _, _ in tests}) > 1:
        raise spreadsheet_error(BAD_VALUE, "The ranges differ in size.")
    known = [_candidates(c, *test) for test in tests]
    places = set(range(len(tests[0][0].steps))) if all(found is None for found in known) else None
    for found in (found for found in known if found is not None):
        places = set(found) if places is None else places.intersection(found)
    rest = [test for test, found in zip(tests, known, strict=True) if found is None]
    return [n for n in sorted(places or ()) if all(_meets(c, xs.steps[n], sign, wanted) for xs, sign, wanted in rest)]


def _chosen(c: Evaluator, xs: Grid, criteria: Sequence[Any]) -> Task[Cells]:
    if xs.height * xs.width != len(criteria[0].steps):
        raise spreadsheet_error(BAD_VALUE, "The ranges differ in size.")
    steps = []
    for place in _matching(c, criteria):
        steps.append((yield from xs.at(*divmod(place, xs.width))))
    return Cells(len(steps), 1, steps)


@function(repeated=_CRITERIA)
def countifs(c: Evaluator, *criteria: Any) -> int:
    return len(_matching(c, criteria))


@function(repeated=_CRITERIA)
def sumifs(c: Evaluator, xs: Grid, where: Cells, criterion: Step, *more: Any) -> Task[Number]:
    return sum_(c, (yield from _chosen(c, xs, (where, criterion, *more))))


@function(repeated=_CRITERIA)
def averageifs(c: Evaluator, xs: Grid, where: Cells, criterion: Step, *more: Any) -> Task[Number]:
    return average(c, (yield from _chosen(c, xs, (where, criterion, *more))))


@function(repeated=_CRITERIA)
def minifs(c: Evaluator, xs: Grid, where: Cells, criterion: Step, *more: Any) -> Task[Number]:
    return min_(c, (yield from _chosen(c, xs, (where, criterion, *more))))


@function(repeated=_CRITERIA)
def maxifs(c: Evaluator, xs: Grid, where: Cells, criterion: Step, *more: Any) -> Task[Number]:
    return max_(c, (yield from _chosen(c, xs, (where, criterion, *more))))
