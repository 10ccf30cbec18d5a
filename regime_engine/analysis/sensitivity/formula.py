"""`formula`: a value, or a derivative of it, in terms of the inputs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from attrs import evolve, frozen

from regime_engine.analysis.results import About, Result, displayed
from regime_engine.analysis.sensitivity.piecewise import Pieces
from regime_engine.analysis.sensitivity.symbols import Wishes
from regime_engine.display import Block, Code, Paragraph, Table, as_csv, as_latex
from regime_engine.errors import listed
from regime_engine.errors.evaluation import MissingInput, UntestedGuard
from regime_engine.errors.symbolic import UnusedSymbol
from regime_engine.runtime.session import Session, Setup
from regime_engine.steps.step import Step
from regime_engine.symbolic.closed_forms import StepwiseForm
from regime_engine.symbolic.free_inputs import is_input, stand_ins
from regime_engine.symbolic.printing import PYTHON, Printer
from regime_engine.symbolic.typesetting import Equation, Typesetter, equations, mathml_equations

_MOST_LISTED = 40


@frozen(repr=False, slots=False)
class Formula(Result):
    """What `formula` prints: equations, the values of their symbols, and notes."""

    name: str
    wrt: tuple[str, ...]
    typesetter: Typesetter
    values: Mapping[str, str]
    """How each symbol's present value is shown."""
    rounding_ignored: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def lines(self) -> list[Equation]:
        """Each step, and then the formula."""
        raise NotImplementedError

    def _python(self) -> tuple[list[tuple[str, str]], str, dict[str, str]]:
        """The steps, the formula, and the name behind each identifier."""
        raise NotImplementedError

    def python(self) -> str:
        """An expression, after an assignment for each step if there are any."""
        steps, last, _ = self._python()
        return "\n".join([*(f"{name} = {text}" for name, text in steps), last])

    def text(self) -> str:
        return equations(self.lines).text

    def latex(self) -> str:
        """The mathematics alone. With no steps it has no left side."""
        if len(self.lines) == 1:
            return self.lines[0][1].latex
        rows = (f"{left.latex} &= {right.latex}" for left, right in self.lines)
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    def latex_with_key(self) -> str:
        """A piece of a document: the equations, a key to their symbols, and the notes."""
        key = self.typesetter.key(dict.fromkeys([self.name, *self.values]), self.values)
        return as_latex([equations(self.lines), key, *self.case_lines(), self._remarks()])

    def mathml(self) -> str:
        return mathml_equations(self.lines)

    def csv(self) -> str:
        rows = [[left.text, right.text, ""] for left, right in self.lines]
        rows += [[name, "", value] for name, value in self.values.items()]
        return as_csv([Table(["Name", "Formula", "Value now"], rows)])

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$" if len(self.lines) > 1 else f"$${self.lines[0][0].latex} = {self.latex()}$$"

    def data(self) -> dict[str, Any]:
        steps, last, symbols = self._python()
        return {
            "output": self.name,
            "wrt": list(self.wrt),
            "formula": last,
            "latex": self.latex(),
            "symbols": symbols,
            "steps": [{"name": name, "formula": text} for name, text in steps],
            "rounding_ignored": list(self.rounding_ignored),
            "notes": list(self.notes),
        }

    def body(self) -> Sequence[Block]:
        rows = [list(pair) for pair in self.values.items()] if len(self.values) <= _MOST_LISTED else []
        return [Code(self.text()), Table(["Symbol", "Value now"], rows, [1]), self._remarks()]

    def _remarks(self) -> Paragraph:
        notes = [f"It looks through the rounding in {listed(self.rounding_ignored)}."] * bool(self.rounding_ignored)
        if self.typesetter.digits:
            notes.append(f"Coefficients are rounded to {self.typesetter.digits} significant digits.")
        return Paragraph("\n".join([*notes, *self.notes]))


@frozen(repr=False, slots=False)
class ClosedForm(Formula):
    form: StepwiseForm

    @property
    def expression(self) -> Any:
        """In sympy. If the formula has `steps`, it is in their symbols."""
        return self.form.expression

    @cached_property
    def lines(self) -> list[Equation]:
        write, names = self.typesetter.formula, self.typesetter.names(self.form.identifiers)
        steps = [(names[symbol.name], write(value, names)) for symbol, value in self.form.steps]
        return [*steps, (self.typesetter.derivative(self.name, self.wrt), write(self.expression, names))]

    def _python(self) -> tuple[list[tuple[str, str]], str, dict[str, str]]:
        write = Printer(PYTHON, self.form.identifiers, self.typesetter.digits)
        symbols = {word: _unbracketed(name) for name, word in write.names.items() if name in self.form.names}
        return [(write(symbol), write(value)) for symbol, value in self.form.steps], write(self.expression), symbols


def _unbracketed(name: str) -> str:
    return name[1:-1] if name[0] == "(" else name


def closed_form(
    setup: Setup,
    name: str | None = None,
    wrt: Sequence[str] = (),
    keep: Sequence[str] = (),
    only: Sequence[str] = (),
    digits: int | None = None,
) -> ClosedForm:
    typesetter, session = Typesetter.of(setup.program, digits), setup.session()
    answer = session.ask(name)
    answer.number("A formula")
    # An input with no value can still be a symbol.
    failure = None if isinstance(answer.failure, MissingInput) else answer.failure
    remarks = session.remarks([answer.reader], session.guards([answer.reader]), [failure])
    pieces = Pieces(answer.ref, Wishes.of(session, wrt, keep, only))
    form = pieces.form(setup)
    unused = [wish for wish in pieces.wishes.all if all(wish in model.unused for model in pieces.models)]
    hint = "`regime explain` shows what it rests on."
    warnings = [warning for warning in remarks.warnings if not isinstance(warning, UntestedGuard)]
    warnings += [UnusedSymbol(f"`{answer.name}` does not rest on `{wish}`.", hint=hint) for wish in unused]
    present = {name: step for step, name in pieces.models[0].names.items()}
    shown = {name: present.get(name, form.names[name]) for name in form.identifiers if name in form.names}
    empty = bool(stand_ins(setup))
    return ClosedForm(
        About.of(session, evolve(remarks, warnings=tuple(warnings))),
        answer.name,
        tuple(map(str, pieces.wishes.wrt)),
        typesetter,
        {name: _value_now(session, step, empty) for name, step in shown.items()},
        tuple(dict.fromkeys(str(ref) for model in pieces.models for ref in model.ignored)),
        tuple(_notes(pieces, form)),
        form,
    )


def _value_now(session: Session, step: Step, may_be_a_stand_in: bool) -> str:
    ref = step.variable.ref
    if step.failed or (may_be_a_stand_in and isinstance(session.ask(ref).failure, MissingInput)):
        return "none"
    return displayed(step.value, session.program.definitions[ref.name].unit_at(ref.path))


def _notes(pieces: Pieces, form: StepwiseForm) -> list[str]:
    def names(found: Iterable[object]) -> str:
        return listed(dict.fromkeys(map(str, found)), most=6)

    worked = {symbol.name for symbol, _ in form.steps}
    left_out = [name for name, step in form.names.items() if not is_input(step) and name not in worked]
    held = [ref for model in pieces.models for ref in model.held]
    filled = [ref for model in pieces.models for ref in model.filled]
    shifted = [ref for model in pieces.models for ref in model.shifted if str(ref) in form.names]
    notes = [
        (form.steps, "It is too long for one line, so it is given step by step."),
        (left_out, f"The steps stop at {names(left_out)}. Ask for those formulas to go further."),
        (held, f"The derivative holds {names(held)} still, so it is not the total effect."),
        (filled, f"Values that {names(filled)} take under another option or date are filled in."),
        (
            shifted,
            f"Under `with` or `at`, other values of {names(shifted)} are read too. They move with the symbol, "
            "as in a slope, whereas `--set` would make them all equal.",
        ),
        (
            pieces.shaping,
            f"It holds only near the present {names(pieces.shaping)}: the elements of a series, "
            "or the piece of a loop, rest on that.",
        ),
        (pieces.undefined, f"It does not hold for {names(pieces.undefined)}, where there is no value."),
        (not form.complete, "An arm that is not taken now could not be worked out, and is left out."),
    ]
    return [note for applies, note in notes if applies]
