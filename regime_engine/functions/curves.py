"""Interpolation and least squares."""

from itertools import pairwise

from attrs import frozen

from regime_engine.errors.evaluation import RepeatedKey, Undefined
from regime_engine.functions.registry import XS, YS, Context, Parameter, Sample, Takes, X, builtin, paired
from regime_engine.functions.series import ascending
from regime_engine.functions.statistics import average, co_moment, varying
from regime_engine.names import Key, written
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.steps.builder import Builder
from regime_engine.steps.series import Series, as_series, failure_of, series_of
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task


@builtin("interpolate", X, XS, YS, Parameter("extrapolate", default=False))
def interpolate(c: Context, x: Step, xs: Sample, ys: Sample, extrapolate: Step) -> Step:
    """The value at x on the straight lines that join the points. The xs are numbers or dates, in any order."""
    b, (xs, ys) = c.b, paired(c, xs.settled(c), ys.settled(c))
    if not xs.steps:
        return xs.at_least(b, 1, "interpolate", x)
    for step in xs.steps:
        if error := failure_of(b.compare("<", step, x)):
            raise error
    points = [(xs.steps[index], ys.steps[index]) for index in ascending(c, list(xs.steps))]
    for (left, _), (right, _) in pairwise(points):
        if c.assume(b.compare("==", left, right)):
            raise Undefined(f"Two points have the same x, {written(left.value)}.", hint="Keep one, or average them.")
    lowest, highest = points[0][0], points[-1][0]
    outside = b.either(b.compare("<", x, lowest), b.compare(">", x, highest))
    span = f"{written(lowest.value)} to {written(highest.value)}" if not lowest.open else "the one given"
    message = f"{'x' if x.open else written(x.value)} lies outside the points, which run from {span}."
    if len(points) == 1:
        return b.unless(outside, Undefined(message, hint="A line needs two points."), points[0][1])
    error = Undefined(message, hint="Add a point, or pass `extrapolate = true`.")
    return b.unless(b.both(b.make(ops.NOT, extrapolate), outside), error, _on_lines(c, x, points))


def _on_lines(c: Context, x: Step, points: list[tuple[Step, Step]]) -> Step:
    b = c.b

    def distance(start: Step, end: Step) -> Step:
        return b.make(ops.DAYS_BETWEEN, start, end) if x.kind is Kind.DATE else b.subtract(end, start)

    def line(left: tuple[Step, Step], right: tuple[Step, Step]) -> Step:
        share = b.divide(distance(left[0], x), distance(left[0], right[0]))
        if share is b.zero or share is b.one:
            return left[1] if share is b.zero else right[1]
        return b.add(left[1], b.multiply(share, b.subtract(right[1], left[1])))

    *earlier, final = pairwise(points)
    lines = []
    for knot, _ in points[1:-1] if b.watch_ties else ():
        c.compared(b.compare("<=", x, knot))
    for left, right in earlier:
        within = b.compare("<=", x, right[0])
        if within.live:
            lines.append((within, line(left, right)))
        elif within.value:
            final = left, right
            break
    result = line(*final)
    for within, value in reversed(lines):
        result = b.select(within, value, result)
    return result


@frozen
class _Line:
    """The least-squares line through paired samples."""

    b: Builder
    ys: Sample
    xs: Sample

    @property
    def slope(self) -> Step:
        return self.b.divide(co_moment(self.b, self.xs, self.ys), co_moment(self.b, self.xs, self.xs))

    @property
    def explained(self) -> Step:
        return self.b.multiply(self.slope, co_moment(self.b, self.xs, self.ys))

    def checked(self, function: str, result: Step, fewest: int = 2) -> Step:
        spread = co_moment(self.b, self.xs, self.xs)
        return self.xs.at_least(self.b, fewest, function, varying(self.b, spread, function, result))


@builtin("slope", YS, XS)
def slope(c: Context, ys: Sample, xs: Sample) -> Step:
    """The slope of the least-squares line, as `SLOPE`."""
    line = _Line(c.b, *paired(c, ys, xs))
    return line.checked("slope", line.slope)


@builtin("intercept", YS, XS)
def intercept(c: Context, ys: Sample, xs: Sample) -> Step:
    """Where the least-squares line meets x = 0, as `INTERCEPT`."""
    b, line = c.b, _Line(c.b, *paired(c, ys, xs))
    return line.checked("intercept", b.subtract(average(b, line.ys), b.multiply(line.slope, average(b, line.xs))))


@builtin("slope_se", YS, XS)
def slope_se(c: Context, ys: Sample, xs: Sample) -> Step:
    """The standard error of the least-squares slope."""
    b, line = c.b, _Line(c.b, *paired(c, ys, xs))
    unexplained = b.subtract(co_moment(b, line.ys, line.ys), line.explained)
    scale = b.multiply(b.subtract(line.xs.count(b), b.number(2)), co_moment(b, line.xs, line.xs))
    return line.checked("slope_se", b.make(ops.SQRT, b.divide(unexplained, scale)), fewest=3)


@builtin("r_squared", YS, XS)
def r_squared(c: Context, ys: Sample, xs: Sample) -> Step:
    """The share of the variance of ys that the least-squares line explains, as `RSQ`."""
    b, line = c.b, _Line(c.b, *paired(c, ys, xs))
    spread = co_moment(b, line.ys, line.ys)
    return line.checked("r_squared", varying(b, spread, "r_squared", b.divide(line.explained, spread)))


@builtin("regress", YS, Parameter("predictors", Takes.SERIES), Parameter("intercept", default=True))
def regress(c: Context, ys: Sample, predictors: Series, intercept: Step) -> Task[Series]:
    """Least-squares coefficients on a series of series, under the predictors' keys. The intercept's key is 0."""
    b, span, ys, predictors = c.b, c.b.span, ys.settled(c), c.settle(predictors)
    columns: dict[Key, list[Step]] = {0: [b.one] * len(ys.steps)} if c.assume(intercept, Kind.TRUTH) else {}
    for key in predictors.keys:
        column = yield from c.sample(as_series((yield from predictors.item(key)), span))
        b.span = span
        if key in columns:
            raise RepeatedKey("A predictor has the key 0, which is the intercept's.", hint="Give it another key.")
        columns[key] = list(paired(c, ys, column.settled(c))[1].steps)
    c.spend(len(columns) ** 2 * max(len(columns), len(ys.steps)) // 4)
    sides = [*columns.values(), ys.steps]
    equations = [[b.add(*map(b.multiply, row, column)) for column in sides] for row in columns.values()]
    return series_of(dict(zip(columns, _solved(b, equations), strict=True)))


def _solved(b: Builder, rows: list[list[Step]]) -> list[Step]:
    """Gauss-Jordan elimination. Normal equations need no pivoting: a zero pivot means there is no one answer."""
    singular = Undefined(
        "The coefficients are not determined: one predictor is a mix of the others, or there are too few values.",
        hint="Leave a predictor out.",
    )
    for index in range(len(rows)):
        pivot = rows[index][index]
        pivot = b.unless(b.compare("==", pivot, b.zero), singular, pivot)
        lead = [b.divide(entry, pivot) for entry in rows[index]]
        rows = [
            lead
            if number == index
            else [b.subtract(x, b.multiply(row[index], y)) for x, y in zip(row, lead, strict=True)]
            for number, row in enumerate(rows)
        ]
    return [row[-1] for row in rows]
