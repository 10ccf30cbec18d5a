"""`verify`: tests every printed figure, identity and guard."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from attrs import evolve

from regime_engine import progress
from regime_engine.analysis.citations import cited, one_line
from regime_engine.analysis.results import About
from regime_engine.analysis.verification.claims import Claim, claims, passes
from regime_engine.analysis.verification.figures import Printed, Subject, printed, value_of
from regime_engine.analysis.verification.verdicts import Figure, Proof, Verification
from regime_engine.errors import RegimeError, raise_all
from regime_engine.errors.evaluation import UnreachedChange, WrongKind
from regime_engine.errors.program import BadFigure, UnknownName
from regime_engine.names import Plain
from regime_engine.operators.numbers import equal
from regime_engine.places import Source, Span
from regime_engine.runtime.expander import Exhausted
from regime_engine.runtime.nodes import Node, step_of
from regime_engine.runtime.session import Session, Setup
from regime_engine.steps.series import described
from regime_engine.steps.step import Step, kind_of
from regime_engine.steps.tasks import done
from regime_engine.syntax import tree
from regime_engine.syntax.literals import read_literal


def verify(setup: Setup, regime: str) -> Verification:
    session = setup.session()
    guards = session.guards(None)
    session.remarks([], guards)
    expected = claims(session, tree.Expect)
    errors: list[RegimeError] = []
    figures, readers = [], []
    for number, claim in enumerate(expected):
        progress.report("figures", number, len(expected))
        try:
            readers.append(value_of(session, claim))
            figures.append(_tested(setup, session, claim, readers[-1]))
        except Exhausted:
            raise
        except RegimeError as error:
            if all((error.message, error.place) != (other.message, other.place) for other in errors):
                error.notes += (f'The figure "{claim.id}" needs it.',)
                errors.append(error)
    raise_all(errors)
    proofs = _proofs(setup)
    remarks = session.remarks([*readers, *(node for _, node in guards)], guards)
    if proofs:  # They have sessions of their own, which a change may well have reached.
        remarks = evolve(remarks, warnings=tuple(w for w in remarks.warnings if not isinstance(w, UnreachedChange)))
    return Verification(About.of(session, remarks), regime, tuple(figures), proofs)


def _proofs(setup: Setup) -> tuple[Proof, ...]:
    if not setup.program.root.module.every(tree.Identity):
        return ()
    from regime_engine.analysis.verification.identities import decide_all

    return tuple(decide_all(setup))


def _computed(step: Step, figure: Printed, span: Span | None) -> Plain:
    if isinstance(step.value, RegimeError):
        raise step.value
    if step.kind is not kind_of(figure.value):
        message = f"The value is {described(step)}, but the figure {figure.text} is {kind_of(figure.value).value}."
        raise WrongKind(message, span, "Write text in double quotes, and numbers and dates without.")
    return step.value  # type: ignore[no-any-return]


def _tested(setup: Setup, session: Session, claim: Claim[tree.Expect], node: Node) -> Figure:
    expect = claim.declaration
    figure = printed(session, expect.printed, claim.frame)
    value = _computed(step_of(node), figure, expect.printed.span)
    status, fault = _status(session, claim, figure, value)
    diagnosis = None
    if status == "mismatch" and not figure.is_given_by(value):

        def again(other: Session) -> Node:
            same = next((found for found in passes(other, expect) if found.id == claim.id), None)
            absent = other.b.fail(UnknownName(f'This case has no figure "{claim.id}".'))
            return value_of(other, same) if same else other.expand(lambda: done(absent))

        diagnosis = _diagnosis(setup, Subject(figure, again))
    note = fault or expect.because or (f"With {_carried(expect)}." if expect.carried else None)
    citations = cited(claim.frame.scope, expect.citations)
    return Figure(claim.id, figure, value, status, diagnosis, note, one_line(expect.value.span.text), citations)


def _carried(expect: tree.Expect) -> str:
    return ", ".join(one_line(setting.span.text) for setting in expect.carried)


def _status(session: Session, claim: Claim[tree.Expect], figure: Printed, value: Plain) -> tuple[str, str | None]:
    """The verdict, and for a recorded excuse that does not hold, why not."""
    expect, given = claim.declaration, figure.is_given_by(value)
    if expect.corrected:
        corrected = printed(session, expect.corrected, claim.frame)
        if given:
            return "mismatch", "It is recorded as an erratum, but the value gives the printed figure."
        if not corrected.is_given_by(value):
            return "mismatch", f"It is recorded as an erratum, but the value does not give {corrected.text} either."
        return "erratum", None
    if expect.within:
        margin = step_of(session.evaluate(expect.within, claim.frame))
        if not (
            isinstance(value, Fraction) and isinstance(figure.value, Fraction) and isinstance(margin.value, Fraction)
        ):
            raise margin.value if margin.failed else WrongKind("`within` is for numbers.", expect.within.span)
        gap = value - figure.value
        near = abs(gap) <= margin.value or any(equal(value, figure.value + side * margin.value) for side in (1, -1))
        return ("within", None) if near else ("mismatch", f"It is not within {expect.within.span.text}.")
    if expect.carried and given:
        if figure.is_given_by(_computed(step_of(value_of(session, claim, carried=False)), figure, expect.printed.span)):
            return "mismatch", "The figure comes out without the carried values too: remove `carried`."
        return "carried", None
    return "match" if given else "mismatch", None


def _diagnosis(setup: Setup, subject: Subject) -> str | None:
    from regime_engine.analysis.verification.diagnosis import diagnose

    return diagnose(setup, subject)


def verify_figures(setup: Setup, regime: str, figures: Mapping[str, str]) -> Verification:
    """Test figures that the regime does not declare, each given as a NAME and its printed text."""
    session = setup.session()
    answers = {name: session.ask(name) for name in figures}
    remarks = session.vouch(answers.values())
    found = []
    for name, answer in answers.items():
        step = answer.whole if isinstance(answer.whole, Step) else answer.number("A figure")
        figure = _typed(figures[name].strip(), step)
        value = _computed(step, figure, None)
        given = figure.is_given_by(value)
        subject = Subject(figure, lambda other, ref=answer.ref: other.ask(ref).reader)  # type: ignore[misc]
        status, diagnosis = ("match", None) if given else ("mismatch", _diagnosis(setup, subject))
        found.append(Figure(name, figure, value, status, diagnosis, formula=name))
    return Verification(About.of(session, remarks), regime, tuple(found), ())


def _typed(text: str, step: Step) -> Printed:
    if isinstance(step.value, str) and not text.startswith('"'):
        return Printed.of(tree.Literal(Span(Source("", text), 0, len(text)), text))
    literal = read_literal(text)
    if literal is None:
        raise BadFigure(f"`{text}` is not a figure.", hint="Write it as the source prints it, such as 7.50% or .0781.")
    return Printed.of(literal, text)
