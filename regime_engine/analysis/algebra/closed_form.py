"""`formula`: a value, or a derivative of it, in terms of the inputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from attrs import evolve, frozen

from regime_engine.analysis.algebra.symbolising import Symbolised, Wishes, symbolised
from regime_engine.analysis.results import About, Result, displayed
from regime_engine.display import Block, Code, Paragraph, Table
from regime_engine.errors import listed
from regime_engine.errors.evaluation import MissingInput, Undefined, UntestedGuard
from regime_engine.errors.symbolic import UnusedSymbol
from regime_engine.expansion.setup import Setup
from regime_engine.symbolic.forms import Formula, formula_of
from regime_engine.symbolic.naming import latex_name
from regime_engine.symbolic.printing import Printer, wrapped
from regime_engine.symbolic.symbols import is_input, own_node

_MOST_LISTED = 40


@frozen(repr=False, slots=False)
class ClosedForm(Result):
    name: str
    wrt: tuple[str, ...]
    form: Formula
    values: Mapping[str, str]
    """How each symbol's present value is shown."""
    rounding_ignored: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def expression(self) -> Any:
        """In sympy. If the formula has `steps`, it is in their symbols."""
        return self.form.expression

    @cached_property
    def _printers(self) -> dict[str, Printer]:
        return self.form.printers()

    def _lines(self, notation: str) -> tuple[list[tuple[str, str]], str]:
        write = self._printers[notation]
        return [(write(symbol), write(value)) for symbol, value in self.form.steps], write(self.expression)

    def python(self) -> str:
        """An expression, after an assignment for each step if there are any."""
        steps, last = self._lines("python")
        return "\n".join([*(f"{name} = {text}" for name, text in steps), last])

    def latex(self) -> str:
        steps, last = self._lines("latex")
        lines = [f"{name} &= {text}" for name, text in [*steps, (self._latex_subject(), last)]]
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}" if steps else last

    def text(self) -> str:
        steps, last = self._lines("text")
        subject = self.name
        for name in self.wrt:
            subject = f"derivative({subject}, {name})"
        return "\n".join(wrapped(f"{name} = {text}") for name, text in [*steps, (subject, last)])

    def _latex_subject(self) -> str:
        if not self.wrt:
            return latex_name(self.name)
        order = f"^{{{len(self.wrt)}}}" * (len(self.wrt) > 1)
        below = r" \, ".join(rf"\partial {latex_name(name)}" for name in reversed(self.wrt))
        return rf"\frac{{\partial{order} {latex_name(self.name)}}}{{{below}}}"

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$" if self.form.steps else f"$${self._latex_subject()} = {self.latex()}$$"

    def data(self) -> dict[str, Any]:
        steps, last = self._lines("python")
        identifiers = self._printers["python"].names
        return {
            "output": self.name,
            "wrt": list(self.wrt),
            "formula": last,
            "latex": self.latex(),
            "symbols": {identifier: name for name, identifier in identifiers.items() if name in self.form.names},
            "steps": [{"name": name, "formula": text} for name, text in steps],
            "rounding_ignored": list(self.rounding_ignored),
            "notes": list(self.notes),
        }

    def body(self) -> Sequence[Block]:
        rows = [[name, self.values[name]] for name in self._printers["text"].names if name in self.values]
        ignored = [f"It looks through the rounding in {listed(self.rounding_ignored)}."] * bool(self.rounding_ignored)
        return [
            Code(self.text()),
            Table(["Symbol", "Value now"], rows if len(rows) <= _MOST_LISTED else [], [1]),
            Paragraph("\n".join([*ignored, *self.notes])),
        ]


def closed_form(
    setup: Setup, name: str | None = None, wrt: Sequence[str] = (), keep: Sequence[str] = (), only: Sequence[str] = ()
) -> ClosedForm:
    session = setup.session()
    answer = session.ask(name)
    answer.number("A formula")
    # An input with no value can still be a symbol.
    failure = None if isinstance(answer.failure, MissingInput) else answer.failure
    remarks = session.remarks([answer.reader], session.guards([answer.reader]), [failure])
    wishes = Wishes.of(session, wrt, keep, only)
    model = symbolised(setup, answer.ref, wishes)
    form = formula_of(model.session.b, model.step, model.names, lambda step: bool(own_node(model.session, step)))
    if form.expression is None:
        raise model.step.value if model.step.failed else Undefined(f"`{answer.name}` has no value for any inputs.")
    hint = "`regime explain` shows what it rests on."
    warnings = [warning for warning in remarks.warnings if not isinstance(warning, UntestedGuard)]
    warnings += [UnusedSymbol(f"`{answer.name}` does not rest on `{ref}`.", hint=hint) for ref in model.unused]
    inputs = [session.ask(step.note.ref) for step in form.names.values() if len(form.names) <= _MOST_LISTED]
    return ClosedForm(
        About.of(session, evolve(remarks, warnings=tuple(warnings))),
        answer.name,
        tuple(map(str, wishes.wrt)),
        form,
        {a.name: "none" if a.failure else displayed(a.number("A symbol").value, a.unit) for a in inputs},
        tuple(map(str, model.ignored)),
        tuple(_notes(model, form)),
    )


def _notes(model: Symbolised, form: Formula) -> list[str]:
    def names(found: Sequence[object]) -> str:
        return listed(dict.fromkeys(map(str, found)), most=6)

    worked = {symbol.name for symbol, _ in form.steps}
    left_out = [name for name, step in form.names.items() if not is_input(step) and name not in worked]
    notes = [
        (form.steps, "It is too long for one line, so it is given step by step."),
        (left_out, f"The steps stop at {names(left_out)}. Ask for those formulas to go further."),
        (model.held, f"The derivative holds {names(model.held)} still, so it is not the total effect."),
        (model.elsewhere, f"Values that {names(model.elsewhere)} take under another option or date are filled in."),
        (
            model.shaping,
            f"It holds only near the present {names(model.shaping)}: the elements of a series rest on that.",
        ),
        (not form.complete, "An arm that is not taken now could not be worked out, and is left out."),
    ]
    return [note for applies, note in notes if applies]
