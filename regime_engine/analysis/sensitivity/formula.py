"""`formula`: a value, or a derivative of it, in terms of the inputs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from attrs import evolve, frozen

from regime_engine.analysis.results import About, Result, displayed
from regime_engine.calculus.gradient import gradient, slopes
from regime_engine.calculus.rewrite import smooth, substitute
from regime_engine.display import Block, Code, Paragraph, Table
from regime_engine.errors import listed
from regime_engine.errors.evaluation import MissingInput, NoDerivative, Undefined, UntestedGuard
from regime_engine.errors.program import Usage
from regime_engine.errors.symbolic import UnusedSymbol
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.nodes import Node, ignored_roundings, reached
from regime_engine.runtime.session import Session, Setup
from regime_engine.steps.step import REAL, VARIES, Step, Variable, ordered
from regime_engine.symbolic.closed_forms import StepwiseForm, formula_of
from regime_engine.symbolic.free_inputs import (
    assumptions_of,
    at_point,
    is_free,
    is_input,
    is_real_input,
    may_be_real,
    own_node,
    stand_ins,
)
from regime_engine.symbolic.printing import Printer, latex_name, wrapped


@frozen
class Wishes:
    wrt: list[Ref]
    keep: list[Ref]
    only: list[Ref]

    @classmethod
    def of(cls, session: Session, wrt: Sequence[str], keep: Sequence[str], only: Sequence[str]) -> Wishes:
        return cls(*([_checked(session, name, names is wrt) for name in names] for names in (wrt, keep, only)))

    def names(self, ref: Ref) -> bool:
        """Whether the value was asked for as a symbol."""
        return any(wish.contains(ref) for wish in (*self.keep, *(self.only or self.wrt)))


def _checked(session: Session, name: str, moves: bool) -> Ref:
    answer = session.ask(name)
    if answer.node is None and answer.failure:
        raise answer.failure
    if moves:
        answer.number("A derivative")
    if not any(step.kind in (Kind.NUMBER, None) for _, step in answer.steps()):
        raise Usage(f"`{answer.name}` is not a number, so it cannot be a symbol.", hint="Choose it with `--set`.")
    if moves and not (answer.node and answer.node.kind != "option" and may_be_real(answer.unit)):
        hint = "To compare an option's choices or whole numbers, use `regime sweep` or `regime diff`."
        raise Usage(f"`{answer.name}` cannot be moved by a little, so nothing has a slope in it.", hint=hint)
    return answer.ref


@frozen(eq=False)
class Symbolised:
    session: Session
    step: Step
    names: dict[Step, str]
    ignored: list[Ref]
    unused: list[Ref]
    held: list[Ref]
    """Kept formulas that would move with what the derivative is in."""
    elsewhere: list[Ref]
    """Inputs that also have values other than the one that their name means."""
    shaping: list[Ref]
    """Symbols that decide which elements a series has."""


def symbolised(setup: Setup, ref: Ref, wishes: Wishes) -> Symbolised:
    empty = stand_ins(setup)

    def live(node: Node) -> bool:
        assert node.ref
        return node.ref in empty or wishes.names(node.ref) or (not wishes.only and is_free(node))

    session = at_point(setup, empty).session(live=live, watch_ties=bool(wishes.only and wishes.wrt))
    b, answer = session.b, session.ask(ref)
    root = answer.number("A formula")
    named = [step for step in _open(root) if step.op is ops.NAMED and step.kind is Kind.NUMBER]
    wished = [step for step in named if wishes.names(step.variable.ref) and own_node(session, step)]
    # A kept formula becomes an input, so that neither smoothing nor a derivative looks inside it.
    kept = {
        s: b.named(Variable(s.variable.ref, override=s.variable.override, is_input=True), s, VARIES | REAL)
        for s in wished
        if not is_input(s)
    }
    smoothed = smooth(b, substitute(b, [root], kept)[0] if kept else root)
    symbols = [kept.get(step, step) for step in wished]
    symbols += [step for step in named if not wishes.only and is_real_input(session, step)]
    names = {step: str(step.variable.ref) for step in symbols}
    step = smoothed.step
    for target in wishes.wrt:
        step = _derivative(session, step, target, at_a_point=not wishes.names(target))
    shaping = [s for s in _open(*assumptions_of([answer.reader])) if s in wished or (is_input(s) and s.live)]
    shown = [s for s in _open(step) if is_input(s) and s not in names]
    for lacking in (s.variable.ref for s in (*shown, *shaping) if s.variable.ref in empty):
        raise setup.session().ask(lacking).failure  # type: ignore[misc]
    read = {node.ref for node in reached([answer.reader], asides=True) if node.ref}
    return Symbolised(
        session,
        step,
        names,
        list(dict.fromkeys([*smoothed.ignored, *ignored_roundings(reached([answer.reader]))])),
        [wish for wish in dict.fromkeys(wishes.wrt + wishes.keep + wishes.only) if not any(map(wish.contains, read))],
        [s.variable.ref for s in kept if wishes.wrt and not _refs(_open(s.args[0])).isdisjoint(wishes.wrt)],
        [s.variable.ref for s in shown if s.flags & VARIES and s.flags & REAL and not own_node(session, s)],
        [s.variable.ref for s in shaping],
    )


def _open(*roots: Step) -> list[Step]:
    return ordered(roots, lambda step: () if is_input(step) else step.args)


def _refs(steps: Iterable[Step]) -> set[Ref]:
    return {step.variable.ref for step in steps if step.op is ops.NAMED}


def _derivative(session: Session, step: Step, ref: Ref, at_a_point: bool) -> Step:
    """A symbol's slope has an arm for each side of a kink. A slope at the present value must be a single one."""
    b, pin = session.b, session.case.pin(ref)
    targets = [s for s in _open(step) if s.op is ops.NAMED and s.variable.ref == ref and s.variable.override is pin]
    if at_a_point and slopes(b, step, [targets], is_input)[0].step is None:
        hint = f"Keep it as a symbol too, with `--only {ref}`."
        raise NoDerivative(f"There is no single slope in `{ref}` here: it is at a kink or a jump.", hint=hint)
    return b.add(*gradient(b, step, targets, is_input).values())


_MOST_LISTED = 40


@frozen(repr=False, slots=False)
class ClosedForm(Result):
    name: str
    wrt: tuple[str, ...]
    form: StepwiseForm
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
    inputs = [session.ask(step.variable.ref) for step in form.names.values() if len(form.names) <= _MOST_LISTED]
    return ClosedForm(
        About.of(session, evolve(remarks, warnings=tuple(warnings))),
        answer.name,
        tuple(map(str, wishes.wrt)),
        form,
        {a.name: "none" if a.failure else displayed(a.number("A symbol").value, a.unit) for a in inputs},
        tuple(map(str, model.ignored)),
        tuple(_notes(model, form)),
    )


def _notes(model: Symbolised, form: StepwiseForm) -> list[str]:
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
