"""The part of a dated series that lies in a period, and whether it covers that period."""

import datetime
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from statistics import median_high, median_low

from regime_engine.errors.data import GapInPeriod
from regime_engine.errors.evaluation import OutsideDates, Undefined, WrongKind
from regime_engine.functions.registry import Context, Parameter, Takes, builtin
from regime_engine.names import Key
from regime_engine.operators.numbers import Kind
from regime_engine.steps.series import Series, is_missing
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task

Date = datetime.date

_DAY = datetime.timedelta(1)
_WEEK = 7
_HOLIDAY = 12
"""The most days between two sessions of a market that closes for a festival."""
_MONTH = Fraction(1461, 48)
_FEW = 6


@builtin("between", Parameter("xs", Takes.SERIES), Parameter("from"), Parameter("to"))
def between(c: Context, xs: Series, start: Step, end: Step) -> Task[Series]:
    """The values present from one date to another, oldest first. Data that start late or stop early are an error,
    and a gap longer than a market's holiday draws a warning."""
    span, first, last = c.b.span, c.assume(start, Kind.DATE), c.assume(end, Kind.DATE)
    days = sorted(key for key in xs.keys if isinstance(key, Date))
    if len(days) < len(xs.keys):
        hint = "Key the table by its date column: `table yields by day = …`."
        raise WrongKind("`between` needs a series whose keys are dates.", span, hint)
    if last < first:
        raise Undefined(f"The period runs backwards, from {first} to {last}.", span, "Put the earlier date first.")
    low, high = bisect_left(days, first), bisect_right(days, last)
    found = yield from _present(xs, days[low:high])
    slack = max(_WEEK, median_high(_distances(days) or [0]))
    is_covered = bool(found)
    for edge, bound, beyond in ((found[0], first, days[:low]), (found[-1], last, days[high:])) if found else ():
        if abs(edge - bound).days > slack:
            is_covered &= bool((yield from _present(xs, [day for day in beyond if abs(edge - day).days <= _HOLIDAY])))
    if not is_covered:
        covered = f"only cover {found[0]} to {found[-1]}" if found else "have no values then"
        raise OutsideDates(
            f"The period is {first} to {last}, but the data {covered}.",
            span,
            "Use a file that covers the whole period, or change the period.",
            [f"The rows run from {days[0]} to {days[-1]}."] if days else [],
        )
    if message := _shortfall(days, days[low:high], found, first, last):
        hint = "Use data that cover the whole period. To take what there is, pick the rows with `where` instead."
        c.warn(c.current, GapInPeriod(message, span, hint))
    keys: dict[Key, None] = dict.fromkeys(found)
    return Series(keys, xs.item)


def _present(xs: Series, days: Sequence[Date]) -> Task[list[Date]]:
    found = []
    for day in days:
        if not is_missing((yield from xs.item(day))):
            found.append(day)
    return found


def _distances(days: Sequence[Date]) -> list[int]:
    return [(later - day).days for day, later in pairwise(days)]


def _shortfall(days: Sequence[Date], rows: Sequence[Date], found: Sequence[Date], first: Date, last: Date) -> str:
    """What the period lacks, in words. `rows` are those of the `days` that lie in it, with a value or without."""
    # A long history may be monthly at first and daily later.
    distances = _distances(rows if len(rows) >= _FEW else days)
    if not distances:
        return ""
    spacing = median_low(distances)
    is_regular = 3 * sum(abs(distance - spacing) <= 3 + spacing // 30 for distance in distances) >= 2 * len(distances)
    longest = max(_HOLIDAY, spacing * (1.6 if is_regular else 4))
    gaps = [(day + _DAY, later - _DAY) for day, later in pairwise(found) if (later - day).days > longest]
    for edge, bound, at in (
        (found[0], first, bisect_left(days, first) - 1),
        (found[-1], last, bisect_right(days, last)),
    ):
        has_neighbour = 0 <= at < len(days) and abs(days[at] - edge).days <= longest
        if is_regular and not has_neighbour and _is_due(edge, bound, spacing):
            gaps.append((bound, edge - _DAY) if bound < edge else (edge + _DAY, bound))
    usual = _weekdays(first, last) if spacing < _WEEK - 2 else round(((last - first).days + 1) / spacing)
    if not gaps and is_regular and spacing == 1 and usual >= _HOLIDAY and 2 * len(found) <= usual:
        bounds = [first.toordinal() - 1, *map(Date.toordinal, found), last.toordinal() + 1]
        gaps = [(Date.fromordinal(x + 1), Date.fromordinal(y - 1)) for x, y in pairwise(bounds) if _has_weekday(x, y)]
    if not gaps:
        return ""
    opens, closes = max(gaps, key=lambda gap: gap[1] - gap[0])
    others = f", nor in {len(gaps) - 1:,} other gap{'s' * (len(gaps) > 2)}" * (len(gaps) > 1)
    expected = f", where about {usual:,} would be usual" * (is_regular and usual > len(found))
    count = f"{len(found):,} value{'s' * (len(found) > 1)}"
    return f"The data have no values from {opens} to {closes}{others}. {first} to {last} has {count}{expected}."


def _weekdays(first: Date, last: Date) -> int:
    weeks, rest = divmod((last - first).days + 1, _WEEK)
    return 5 * weeks + sum((first.weekday() + offset) % _WEEK < 5 for offset in range(rest))


def _has_weekday(before: int, after: int) -> bool:
    return after - before > 1 and _weekdays(Date.fromordinal(before + 1), Date.fromordinal(after - 1)) > 0


def _is_due(edge: Date, bound: Date, spacing: int) -> bool:
    """Whether a series at this spacing would have had another value between its edge and the period's."""
    earlier, later = sorted((edge, bound))
    if spacing < _WEEK - 2:  # The edge itself is one, and a long weekend takes up to three.
        return _weekdays(earlier, later) > 4
    months = round(spacing / _MONTH)
    if not months or abs(spacing - months * _MONTH) > 4:
        return (later - earlier).days >= spacing
    apart = (later.year - earlier.year) * 12 + later.month - earlier.month
    # A date in a month's last days stands for its end.
    return (apart, min(later.day, 28)) >= (months, min(earlier.day, 28))
