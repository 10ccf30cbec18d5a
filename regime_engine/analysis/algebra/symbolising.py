"""The smooth model of a value, differentiated as asked, and which of its steps are to be symbols."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from attrs import frozen

from regime_engine.analysis.algebra.freeing import assumptions_of, at_point, is_free, may_be_real, stand_ins
from regime_engine.errors.evaluation import NoDerivative
from regime_engine.errors.program import Usage
from regime_engine.expansion.nodes import Node, ignored_roundings, reached
from regime_engine.expansion.session import Session
from regime_engine.expansion.setup import Setup
from regime_engine.graph import operators as ops
from regime_engine.graph.gradient import gradient
from regime_engine.graph.names import Ref
from regime_engine.graph.rewrite import smooth, substitute
from regime_engine.graph.slopes import slopes
from regime_engine.graph.steps import REAL, VARIES, Kind, Step, Variable, ordered
from regime_engine.symbolic.symbols import is_input, is_real_input, own_node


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
    wished = [step for step in named if wishes.names(step.note.ref) and own_node(session, step)]
    # A kept formula becomes an input, so that neither smoothing nor a derivative looks inside it.
    kept = {s: b.named(Variable(s.note.ref, s.note.pin, True), s, VARIES | REAL) for s in wished if not is_input(s)}
    smoothed = smooth(b, substitute(b, [root], kept)[0] if kept else root)
    symbols = [kept.get(step, step) for step in wished]
    symbols += [step for step in named if not wishes.only and is_real_input(session, step)]
    names = {step: str(step.note.ref) for step in symbols}
    step = smoothed.step
    for target in wishes.wrt:
        step = _derivative(session, step, target, at_a_point=not wishes.names(target))
    shaping = [s for s in _open(*assumptions_of([answer.reader])) if s in wished or (is_input(s) and s.live)]
    shown = [s for s in _open(step) if is_input(s) and s not in names]
    for lacking in (s.note.ref for s in (*shown, *shaping) if s.note.ref in empty):
        raise setup.session().ask(lacking).failure  # type: ignore[misc]
    read = {node.ref for node in reached([answer.reader], asides=True) if node.ref}
    return Symbolised(
        session,
        step,
        names,
        list(dict.fromkeys([*smoothed.ignored, *ignored_roundings(reached([answer.reader]))])),
        [wish for wish in dict.fromkeys(wishes.wrt + wishes.keep + wishes.only) if not any(map(wish.contains, read))],
        [s.note.ref for s in kept if wishes.wrt and not _refs(_open(s.args[0])).isdisjoint(wishes.wrt)],
        [s.note.ref for s in shown if s.flags & VARIES and s.flags & REAL and not own_node(session, s)],
        [s.note.ref for s in shaping],
    )


def _open(*roots: Step) -> list[Step]:
    return ordered(roots, lambda step: () if is_input(step) else step.args)


def _refs(steps: Iterable[Step]) -> set[Ref]:
    return {step.note.ref for step in steps if step.op is ops.NAMED}


def _derivative(session: Session, step: Step, ref: Ref, at_a_point: bool) -> Step:
    """A symbol's slope has an arm for each side of a kink. A slope at the present value must be a single one."""
    b, pin = session.b, session.case.pin(ref)
    targets = [s for s in _open(step) if s.op is ops.NAMED and s.note.ref == ref and s.note.pin is pin]
    if at_a_point and slopes(b, step, [targets], is_input)[0].step is None:
        hint = f"Keep it as a symbol too, with `--only {ref}`."
        raise NoDerivative(f"There is no single slope in `{ref}` here: it is at a kink or a jump.", hint=hint)
    return b.add(*gradient(b, step, targets, is_input).values())
