"""A formula in a kept option or date is worked out for each choice or period in turn, and the pieces are joined.

Each piece comes from a session of its own, so it holds even where the choice decides which elements a series has.
"""

from __future__ import annotations

import datetime
from itertools import chain, groupby

import sympy
from attrs import define, field

from regime_engine.analysis.sensitivity.symbols import Symbolised, Wishes, symbolised
from regime_engine.compiler.literal_checks import choices_of
from regime_engine.errors import LimitError, RegimeError
from regime_engine.errors.evaluation import Undefined
from regime_engine.errors.program import Usage
from regime_engine.names import Plain, Ref, written
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.operators.operator import Expr
from regime_engine.runtime.changes import Change
from regime_engine.runtime.session import Setup
from regime_engine.steps.step import Step, ordered
from regime_engine.symbolic.closed_forms import StepwiseForm, formula_of
from regime_engine.symbolic.free_inputs import own_node
from regime_engine.symbolic.translation import Label, literal

_MOST_PIECES = 64
_DAY = datetime.timedelta(days=1)


@define
class Pieces:
    """Writes one value's formula, and gathers what is to be said of it."""

    ref: Ref
    wishes: Wishes
    models: list[Symbolised] = field(factory=list)
    shaping: list[Ref] = field(factory=list)
    """Symbols that decide which elements a series has."""
    undefined: list[str] = field(factory=list)
    """The choices and dates at which there is no value."""

    def form(self, setup: Setup, settled: frozenset[str] = frozenset(), room: int = _MOST_PIECES) -> StepwiseForm:
        """The `settled` symbols have the values that the setup gives them."""
        model = symbolised(setup, self.ref, self.wishes)
        self.models.append(model)
        for step, name in model.names.items():
            if name in settled or not self.wishes.names(step.variable.ref):
                continue
            if (choices := _choices(model, step)) and len(choices) <= room:
                found = {x: self._piece(setup, name, x, settled, room // len(choices)) for x in choices}
                return self._joined(name, step, found)
            if step.kind is Kind.DATE and room > 1 and (periods := self._periods(setup, model, name, settled, room)):
                return self._joined(name, step, periods)
        return self._whole(model, settled)

    def _whole(self, model: Symbolised, settled: frozenset[str]) -> StepwiseForm:
        rigid = [step for step in model.rigid if model.names[step] not in settled]
        for step in rigid:
            if any(wish.ref == step.variable.ref for wish in self.wishes.symbols):
                name = model.names[step]
                raise Usage(
                    f"No one formula holds for every `{name}`, because it decides which elements a series has.",
                    hint=f"Choose its value with `--set`, or compare several with `regime sweep --vary {name}=…`.",
                )
        self.shaping += [step.variable.ref for step in model.under(model.assumed) if model.names[step] not in settled]
        names = {step: name for step, name in model.names.items() if name not in settled and step not in rigid}
        form = formula_of(model.session.b, model.step, names, lambda step: bool(own_node(model.session, step)))
        if form.expression is None:
            raise model.step.value if model.step.failed else Undefined(f"`{self.ref}` has no value for any inputs.")
        return form

    def _piece(
        self, setup: Setup, name: str, value: Plain, settled: frozenset[str], room: int
    ) -> StepwiseForm | RegimeError:
        try:
            return self.form(setup.setting([Change(name, written(value))]), settled | {name}, room)
        except (LimitError, Usage):
            raise
        except RegimeError as error:
            return error

    def _periods(
        self, setup: Setup, model: Symbolised, name: str, settled: frozenset[str], room: int
    ) -> dict[Plain, StepwiseForm | RegimeError] | None:
        """By a day of each period, which is its first unless it is the earliest. None if the date is a quantity."""
        starts = _starts(model, name)
        found: dict[Plain, StepwiseForm | RegimeError] = {}
        while starts and len(starts) < room and min(starts) > datetime.date.min:
            days = [min(starts) - _DAY, *sorted(starts)]
            if (day := next((day for day in days if day not in found), None)) is None:
                return {day: found[day] for day in days}
            before = len(self.models)
            found[day] = self._piece(setup, name, day, settled, room // len(days))
            for other in self.models[before:]:  # One period may read a dated rule that the others do not.
                more = _starts(other, name)
                starts = None if more is None or starts is None else starts | more
        return None

    def _joined(self, name: str, step: Step, found: dict[Plain, StepwiseForm | RegimeError]) -> StepwiseForm:
        symbol, values = sympy.Symbol(name), list(found)
        forms = {value: form for value, form in found.items() if isinstance(form, StepwiseForm)}
        if not forms:
            raise next(error for error in found.values() if isinstance(error, RegimeError))
        if len(set(map(_content, forms.values()))) > 1:
            forms = {value: _renamed(form, f"{name} {written(value)}") for value, form in forms.items()}
        arms: list[tuple[Expr, Expr]] = []
        if step.kind is Kind.DATE:
            ends = dict(zip(values, [*(symbol < Label(written(day)) for day in values[1:]), sympy.true], strict=True))
            arms = [(expr, ends[list(days)[-1]]) for expr, days in groupby(forms, lambda day: forms[day].expression)]
            self.undefined += [
                " ".join(
                    ["dates", *[f"from {day}"] * bool(place), *(f"before {end}" for end in values[place + 1 :][:1])]
                )
                for place, day in enumerate(values)
                if day not in forms
            ]
        else:
            for expr in dict.fromkeys(form.expression for form in forms.values()):
                arms.append((expr, sympy.Or(*(_is(symbol, x) for x, form in forms.items() if form.expression == expr))))
            self.undefined += [f"{name} = {written(value)}" for value in values if value not in forms]
        last = arms.pop()[0]
        return StepwiseForm(
            sympy.Piecewise(*arms, (last, True), evaluate=False) if arms else last,
            tuple(dict.fromkeys(line for form in forms.values() for line in form.steps)),
            {key: value for form in forms.values() for key, value in form.names.items()}
            | ({name: step} if arms else {}),
            all(form.complete for form in forms.values()),
        )


def _content(form: StepwiseForm) -> object:
    return form.expression, form.steps


def _is(symbol: Expr, value: Plain) -> Expr:
    return (symbol if value else ~symbol) if isinstance(value, bool) else sympy.Eq(symbol, literal(value))


def _renamed(form: StepwiseForm, case: str) -> StepwiseForm:
    """Each piece's steps need names of their own."""
    new = {symbol: sympy.Symbol(f"{symbol.name}'{case}") for symbol, _ in form.steps}
    return StepwiseForm(
        form.expression.xreplace(new),
        tuple((new[symbol], value.xreplace(new)) for symbol, value in form.steps),
        {name: step for name, step in form.names.items() if sympy.Symbol(name) not in new},
        form.complete,
    )


def _below(model: Symbolised) -> list[Step]:
    return ordered([model.step, *model.assumed], lambda step: () if step in model.names else step.args)


def _choices(model: Symbolised, step: Step) -> list[Plain] | None:
    """An option's choices, unless it is a number that only enters the arithmetic."""
    if not step.variable.is_input:
        return None
    choices = choices_of(model.session.program.definitions[step.variable.ref.name])
    if step.kind is Kind.TRUTH:
        return choices or [True, False]
    tests = (found.args[0] for found in _below(model) if found.op is ops.SELECT)
    return (
        choices if choices and (step.kind is not Kind.NUMBER or step in model.under([*tests, *model.assumed])) else None
    )


def _starts(model: Symbolised, name: str) -> set[datetime.date] | None:
    """The days on which a comparison with the date changes. None if anything else reads it."""
    date = next((step for step, found in model.names.items() if found == name), None)
    users = [step for step in _below(model) if date in step.args]
    others = [[arg for arg in step.args if arg is not date] for step in users]
    if date in model.assumed or any(step.op not in ops.COMPARISONS for step in users) or model.under(chain(*others)):
        return None
    starts: set[datetime.date] = set()
    for step, day in ((step, arg.value) for step, args in zip(users, others, strict=True) for arg in args):
        if isinstance(day, datetime.date) and day < datetime.date.max:
            from_the_day = (step.op is ops.LESS) == (step.args[0] is date)
            starts |= {day, day + _DAY} if step.op is ops.EQUAL else {day if from_the_day else day + _DAY}
    return starts
