"""`simulate`: Monte Carlo over the uncertain inputs, beside what the formulas alone give."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from fractions import Fraction
from statistics import NormalDist
from typing import Any

from attrs import asdict, evolve, field, frozen

from regime_engine.analysis.results import About, Result, displayed
from regime_engine.display import Block, Paragraph, Table
from regime_engine.errors import LimitError, RegimeError, RegimeWarning, listed
from regime_engine.errors.batch import NothingUncertain, RejectedDraws
from regime_engine.errors.evaluation import RequireFailed, SuspectFraction
from regime_engine.errors.program import Usage
from regime_engine.names import bare, shown
from regime_engine.places import Source
from regime_engine.runtime.draws import AT_MEANS
from regime_engine.runtime.session import Setup
from regime_engine.steps.step import Step, ordered
from regime_engine.syntax.literals import read_literal
from regime_engine.syntax.parser import parse_expression
from regime_engine.vectorized.cases import WarningLog
from regime_engine.vectorized.draws import DrawnModel, Question, tallied, too_large
from regime_engine.vectorized.executors import working
from regime_engine.vectorized.sampling import Tally

PERCENTILES = ("5", "25", "50", "75", "95")
MOST_DRAWS = 10**12
_SECOND_ORDER_WORK = 200_000  # In steps times uncertain values.


@frozen
class Statistics:
    """A figure for each statistic. None where there is none."""

    mean: float | None
    sd: float | None
    percentiles: dict[str, float | None]

    def in_order(self) -> list[float | None]:
        return [self.mean, self.sd, *self.percentiles.values()]


@frozen(repr=False)
class Simulation(Result):
    name: str
    unit: str | None
    mean: float
    sd: float
    percentiles: dict[str, float]
    draws: int
    rejected: int
    seed: int
    sampling_errors: Statistics
    """The standard error of each statistic: about how far another seed would move it."""
    binning_errors: Mapping[str, float]
    """The most that each percentile can differ from that of the draws, which are not all kept."""
    analytic: Statistics
    """The value at the inputs' means, its `sd(…)`, and the percentiles of a normal distribution with those two."""
    rounding_ignored: tuple[str, ...]
    tally: Tally = field(eq=False)

    def data(self) -> dict[str, Any]:
        found = asdict(self, filter=lambda part, _: part.name not in ("about", "tally"))
        return found | {"rounding_ignored": list(self.rounding_ignored)}

    def _show(self, number: float | None, digits: int | None = None) -> str:
        if number is None:
            return ""
        return (
            shown(Fraction(str(number)), self.unit, digits) if digits else displayed(Fraction(str(number)), self.unit)
        )

    def table(self) -> Table:
        labels = ["Mean", "Standard deviation", *(f"Percentile {key}" for key in self.percentiles)]
        simulated = [self.mean, self.sd, *self.percentiles.values()]
        figures = zip(labels, simulated, self.sampling_errors.in_order(), self.analytic.in_order(), strict=True)
        rows = [
            [label, self._show(value), self._show(error, 2), self._show(other)]
            for label, value, error, other in figures
        ]
        return Table(["Statistic", "Simulated", "Sampling error", "Analytic"], rows, [1, 2, 3])

    def summary(self) -> str:
        rejected = f", of which {self.rejected:,} were rejected" if self.rejected else ""
        return f"{self.name}: {self.draws:,} draws with seed {self.seed}{rejected}."

    def body(self) -> Sequence[Block]:
        notes = ["The analytic column takes the value at the inputs' means, its `sd(…)` and a normal distribution."]
        if binning := max(self.binning_errors.values()):
            notes.append(
                f"The draws are kept in bins, which move no percentile by more than {self._show(binning * 1.05, 2)}."
            )
        if self.rounding_ignored:
            names = listed(f"`{name}`" for name in self.rounding_ignored)
            notes.append(f"The rounding in {names} is looked through. `--keep-rounding` keeps it.")
        return [Paragraph(self.summary()), self.table(), Paragraph("\n".join(notes))]


def simulate(
    setup: Setup,
    name: str | None,
    draws: int,
    seed: int,
    *,
    percentiles: Sequence[str],
    keep_rounding: bool,
    workers: int | None,
    executor: Executor | None,
) -> Simulation:
    draws, seed = _whole("The number of draws", draws, 2), _whole("The seed", seed, 0)
    threads = None if workers is None else _whole("The number of workers", workers, 1)
    if draws > MOST_DRAWS:
        raise LimitError(f"The number of draws is past the limit of {MOST_DRAWS:,}.", hint="A million is often enough.")
    shares = {bare(rank): float(rank / 100) for rank in sorted(map(_percentile, percentiles or PERCENTILES))}
    session = setup.session()
    answer = session.ask(name)
    about = About.of(session, session.vouch([answer]))
    question = Question(setup, answer.ref, keep_rounding=keep_rounding, seed=seed)
    model = question.model({})
    shape = model.shape()
    with working(executor, threads) as pool:
        tally, bins = tallied(question, shape, draws, pool)
    if tally.count < 2:
        message = f"A `require` rejects {draws - tally.count:,} of the {draws:,} draws, which leaves too few."
        raise RequireFailed(message, hint="Take more draws, narrow the uncertainty, or loosen the `require`.")
    mean, sd, sd_error = tally.moments(bins)
    if not math.isfinite(mean + sd + sd_error):
        raise too_large(answer.ref)
    found = {key: tally.quantile(share) for key, share in shares.items()}
    errors: dict[str, float | None] = {key: tally.sampling_error(share) for key, share in shares.items()}
    return Simulation(
        evolve(
            about, warnings=(*_warnings(about, model, draws, draws - tally.count), *_suspect_percentiles(percentiles))
        ),
        answer.name,
        answer.unit,
        mean,
        sd,
        {key: value for key, (value, _) in found.items()},
        draws,
        draws - tally.count,
        seed,
        Statistics(sd / math.sqrt(tally.count), sd_error, errors),
        {key: error for key, (_, error) in found.items()},
        _analytic(question, model, len(shape.row_filter.names), shares),
        tuple(map(str, model.ignored)),
        tally,
    )


def _whole(what: str, number: Any, least: int) -> int:
    is_number: bool = isinstance(number, numbers.Real) and not isinstance(number, bool)
    if is_number and number >= least and number % 1 == 0:
        return int(number)
    raise Usage(
        f"{what} must be a whole number of {least} or more, not {number!r}.", hint="Leave it out for the default."
    )


def _percentile(text: str) -> Fraction:
    literal = read_literal(text.strip().removesuffix("%"))
    if literal and isinstance(literal.value, Fraction) and not literal.suffix and 0 <= literal.value <= 100:
        return literal.value
    raise Usage(f"`{text}` is not a percentile.", hint="Give a number from 0 to 100: 75 for the upper quartile.")


def _suspect_percentiles(percentiles: Sequence[str]) -> Iterator[RegimeWarning]:
    for text in percentiles:
        if "%" not in text and 0 < (rank := _percentile(text)) < 1:
            message = f"Percentile {text} has only {text}% of the draws below it."
            yield SuspectFraction(message, hint=f"If you meant {bare(100 * rank)}, write that. If not, write {text}%.")


def _warnings(about: About, model: DrawnModel, draws: int, rejected: int) -> tuple[RegimeWarning, ...]:
    log = WarningLog()
    log.add(about.warnings)
    log.follow(model.session, [model.answer.reader])
    if rejected:
        message = f"{rejected:,} of {draws:,} draws ({100 * rejected / draws:.3g}%) fail a `require`, and are left out."
        log.add([RejectedDraws(message, hint="The statistics describe the rest. The analytic figures leave none out.")])
    if not (model.value.live or model.session.assumptions):
        message = f"`{model.answer.name}` rests on no uncertain input, so every draw is the same."
        log.add([NothingUncertain(message, hint="Give an input a `+/-`, or pass `--set NAME.sd=…`.")])
    return log.warnings()


def _analytic(question: Question, model: DrawnModel, uncertain: int, shares: Mapping[str, float]) -> Statistics:
    """A value at a kink has no `sd`. That of a large model is taken to the first order only."""
    order = 2 if uncertain * len(ordered([model.value])) <= _SECOND_ORDER_WORK else 1
    centre, sd = _as_float(question.model(AT_MEANS).value), None
    with suppress(RegimeError):
        formula = parse_expression(Source("", f"sd({model.answer.name}, order = {order})"))
        sd = _as_float(question.setup.session(watch_ties=True).evaluate(formula).value)
    percentiles = {
        key: None if centre is None or sd is None or share in (0, 1) else centre + sd * NormalDist().inv_cdf(share)
        for key, share in shares.items()
    }
    return Statistics(centre, sd, percentiles)


def _as_float(step: object) -> float | None:
    value = step.value if isinstance(step, Step) else None
    return float(value) if isinstance(value, Fraction) and abs(value) < 10**300 else None
