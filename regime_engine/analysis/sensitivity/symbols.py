"""Chooses the symbols of a formula, and rewrites the steps so that everything that rests on a symbol follows it."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence

from attrs import frozen

from regime_engine.analysis.sensitivity.targets import Target, arm_step, on_arm
from regime_engine.calculus.gradient import gradient
from regime_engine.calculus.rewrite import smooth
from regime_engine.calculus.slopes import by_variable, slopes
from regime_engine.errors import listed
from regime_engine.errors.evaluation import NoDerivative
from regime_engine.errors.program import Usage
from regime_engine.names import Ref
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.runtime.nodes import Node, fixed_steps, ignored_roundings, reached
from regime_engine.runtime.session import Session, Setup
from regime_engine.steps.builder import Builder
from regime_engine.steps.evaluate import downstream
from regime_engine.steps.step import REAL, VARIES, Step, Variable, ordered
from regime_engine.symbolic.free_inputs import (
    at_point,
    is_found_point,
    is_free,
    is_input,
    is_real_input,
    may_be_real,
    own_node,
    stand_ins,
)


@frozen
class Wishes:
    wrt: list[Target]
    keep: list[Target]
    only: list[Target]

    @classmethod
    def of(cls, session: Session, wrt: Sequence[str], keep: Sequence[str], only: Sequence[str]) -> Wishes:
        return cls(*([_checked(session, name, names is wrt) for name in names] for names in (wrt, keep, only)))

    @property
    def all(self) -> list[Target]:
        return list(dict.fromkeys([*self.wrt, *self.keep, *self.only]))

    @property
    def symbols(self) -> list[Target]:
        return list(dict.fromkeys([*self.keep, *(self.only or self.wrt)]))

    def names(self, ref: Ref) -> bool:
        """Whether the value, or an arm of it, was asked for as a symbol."""
        return any(wish.ref.contains(ref) for wish in self.symbols)


def _checked(session: Session, name: str, moves: bool) -> Target:
    target = Target.of(session, name)
    answer = session.ask(target.ref)
    if answer.node is None and answer.failure:
        raise answer.failure
    if moves:
        answer.number("A derivative")
    if moves and not (answer.node and answer.node.kind != "option" and may_be_real(answer.unit)):
        hint = "To compare an option's choices or whole numbers, use `regime sweep` or `regime diff`."
        raise Usage(f"`{answer.name}` cannot be moved by a little, so nothing has a slope in it.", hint=hint)
    return target


@frozen(eq=False)
class Symbolised:
    session: Session
    step: Step
    names: dict[Step, str]
    assumed: list[Step]
    """What gave the graph its shape, such as the length of a range."""
    ignored: list[Ref]
    unused: list[Target]
    held: list[Ref]
    """Kept formulas that would move with what the derivative is in."""
    filled: list[Ref]
    """Inputs whose values on another date, or under another option, are numbers in the formula."""
    shifted: list[Ref]
    """Symbols that are also read in another case, where they keep their present distance from the symbol."""

    def under(self, roots: Iterable[Step]) -> list[Step]:
        """The symbols that these steps rest on."""
        found = ordered(roots, lambda step: () if step in self.names else step.args)
        return [step for step in found if step in self.names]

    @property
    def rigid(self) -> list[Step]:
        """The symbols that cannot move at all without changing the graph's shape."""
        lengths = self.under(step for step in self.assumed if step.kind is Kind.NUMBER and step.flags & REAL)
        return [step for step in self.under(self.assumed) if step in lengths or not is_real_value(step)]


def is_real_value(step: Step) -> bool:
    return step.kind is Kind.NUMBER and not step.variable.is_discrete


def symbolised(setup: Setup, ref: Ref, wishes: Wishes) -> Symbolised:
    empty = stand_ins(setup)

    def live(node: Node) -> bool:
        assert node.ref
        return node.ref in empty or wishes.names(node.ref) or (not wishes.only and is_free(node))

    session = at_point(setup, empty).session(live=live, watch_ties=bool(wishes.only and wishes.wrt))
    session.ex.labels_arms = any(wish.date for wish in wishes.all)
    b, answer = session.b, session.ask(ref)
    root = answer.number("A formula")
    for target in wishes.wrt:
        session.case.check_movable(target.ref)
    nodes = reached([answer.reader], asides=True, stop=lambda node: _is_kept(node, wishes))
    assumed = [step for step in fixed_steps(node for node in nodes if not _is_kept(node, wishes)) if step.live]
    steps = ordered([root, *assumed])
    groups = _wished(session, wishes, steps)
    # An input that a kept option or date chooses is no symbol of its own: it is written in terms of that.
    chosen = set(downstream(steps, [s for group in groups.values() for s in group if not is_real_value(s)]))
    symbols = {name: _as_input(b, group[0]) for name, group in groups.items()}
    firsts = {group[0] for group in groups.values()}
    outside = set(ordered([root], lambda step: () if step in firsts or is_input(step) else step.args))
    root, *assumed = _following(b, [root, *assumed], {symbols[name]: group for name, group in groups.items()})
    for target in wishes.symbols:
        _check_kept(session, target, root)
    smoothed = smooth(b, root)
    free = {} if wishes.only else _free(session, wishes, [s for s in _open(root, *assumed) if s not in chosen])
    [step] = _following(b, [smoothed.step], free)
    names = {symbol: name for name, symbol in symbols.items()} | {own: str(own.variable.ref) for own in free}
    for target in wishes.wrt:
        step = _derivative(session, step, target, symbols.get(target.symbol))
    step, *assumed = _opened(b, [step, *assumed], names, chosen)
    if any(map(is_found_point, _open(step))):
        unknowns = listed(
            {f"`{ref.name}`": None for loop in session.case.loops.values() for ref in loop.unknowns}, most=5
        )
        hint = "Leave the loop's values as symbols with `--keep`, or get slopes from `regime sensitivity`."
        raise Usage(f"The loop through {unknowns} is solved by Newton's method, so it has no closed form.", hint=hint)
    numbers = [s for s in _open(step, *assumed) if is_input(s) and s not in names]
    for lacking in (s.variable.ref for s in numbers if s.variable.ref in empty):
        raise setup.session().ask(lacking).failure  # type: ignore[misc]
    read = {node.ref for node in reached([answer.reader], asides=True) if node.ref}
    moved = {target.ref for target in wishes.wrt}
    return Symbolised(
        session,
        step,
        names,
        assumed,
        list(dict.fromkeys([*smoothed.ignored, *ignored_roundings(reached([answer.reader]))])),
        [wish for wish in wishes.all if not any(map(wish.ref.contains, read))],
        [own.variable.ref for own, *_ in groups.values() if not is_input(own) and moved & _refs(_open(*own.args))],
        [s.variable.ref for s in numbers if s.flags & VARIES and is_real_value(s) and not own_node(session, s)],
        [own.variable.ref for own, *others in groups.values() if _is_shifted(own, outside.intersection(others))]
        + [own.variable.ref for own, *others in free.values() if _is_shifted(own, others)],
    )


def _check_kept(session: Session, target: Target, root: Step) -> None:
    """A value inside a solved loop is no step of the solution, so a formula could not follow it as a symbol."""
    inside = [ref for ref, loop in session.case.loops.items() if target.ref.contains(ref) and ref not in loop.unknowns]
    solved = _refs(step for step in _open(root) if not is_input(step)) if inside else set()
    if inside and not solved.isdisjoint(session.case.loops[inside[0]].unknowns):
        hint = f"Cut the loop by giving `{inside[0]}` a value with `--set`. It is then a symbol like any input."
        raise Usage(f"`{inside[0]}` lies on a `circular` loop, so it cannot be a symbol of the solution.", hint=hint)


def _is_kept(node: Node, wishes: Wishes) -> bool:
    is_own = node.ref is not None and (node.pin is None or node.pin.by_caller)
    return bool(is_own and isinstance(node.value, Step) and node.ref and wishes.names(node.ref))


def _is_shifted(own: Step, others: Iterable[Step]) -> bool:
    return is_real_value(own) and any(step.value != own.value for step in others)


def _open(*roots: Step) -> list[Step]:
    return ordered(roots, lambda step: () if is_input(step) else step.args)


def _refs(steps: Iterable[Step]) -> set[Ref]:
    return {step.variable.ref for step in steps if step.op is ops.NAMED}


def _instances(session: Session, steps: Iterable[Step]) -> list[list[Step]]:
    """Each value's steps in all the cases that do not set it, with that of the caller's case first."""
    found = []
    for group in by_variable(steps).values():
        variable = group[0].variable
        if variable.ref.name in session.program.definitions and variable.override is session.case.pin(variable.ref):
            found.append(group if len(group) == 1 else sorted(group, key=lambda s: (s.open, not own_node(session, s))))
    return [group for group in found if not group[0].open and group[0].kind]


def _wished(session: Session, wishes: Wishes, steps: list[Step]) -> dict[str, list[Step]]:
    """The steps that each symbol that was asked for stands for."""
    named = [step for step in steps if step.op is ops.NAMED and wishes.names(step.variable.ref)]
    groups = {}
    for target in wishes.symbols:
        if target.date and (group := on_arm(session, arm_step(session, target), named)):
            groups[target.symbol] = group
            named = [step for step in named if step not in group]
    whole = [target.ref for target in wishes.symbols if not target.date]
    for group in _instances(session, named):
        if any(ref.contains(group[0].variable.ref) for ref in whole):
            groups[str(group[0].variable.ref)] = group
    return groups


def _free(session: Session, wishes: Wishes, steps: list[Step]) -> dict[Step, list[Step]]:
    """The steps of each other input that is a symbol."""
    inputs = [step for step in steps if is_input(step) and not wishes.names(step.variable.ref)]
    return {group[0]: group for group in _instances(session, inputs) if is_real_input(session, group[0])}


def _as_input(b: Builder, step: Step) -> Step:
    """A kept formula becomes an input, so that neither smoothing nor a derivative looks inside it."""
    old = step.variable
    variable = Variable(old.ref, override=old.override, is_input=True, is_discrete=old.is_discrete)
    return step if is_input(step) else b.named(variable, step, VARIES | REAL)


def _following(b: Builder, roots: list[Step], groups: Mapping[Step, Sequence[Step]]) -> list[Step]:
    """The roots, with each group's first step replaced by its symbol.

    A slope moves all of a value's steps by the same amount, so the others keep their distance from the symbol.
    """
    same = {
        step: symbol
        for symbol, group in groups.items()
        for step in (group[:1] if is_real_value(symbol) else group)
        if step is not symbol
    }
    others = {step: symbol for symbol, group in groups.items() for step in group[1:] if is_real_value(symbol)}
    if not (same or others):
        return roots
    bases = {symbol: groups[symbol][0].args[0] for symbol in others.values()}
    bases = dict(zip(bases, _rewritten(b, list(bases.values()), same, {}), strict=True))
    return _rewritten(b, roots, same, {step: b.subtract(symbol, bases[symbol]) for step, symbol in others.items()})


def _rewritten(b: Builder, roots: list[Step], same: Mapping[Step, Step], shifts: Mapping[Step, Step]) -> list[Step]:
    new = dict(same)
    for step in ordered(roots, lambda step: () if step in same or is_input(step) else step.args):
        args = [new.get(arg, arg) for arg in step.args]
        if step in shifts:
            new[step] = b.add(args[0], shifts[step])
        elif step not in same and not is_input(step) and step.op is not ops.MEASURED:
            new[step] = b.rebuild(step, args)
    return [new.get(root, root) for root in roots]


def _opened(b: Builder, roots: list[Step], symbols: Collection[Step], chosen: set[Step]) -> list[Step]:
    """The roots, with each chosen input replaced by the rule that chooses it."""
    new: dict[Step, Step] = {}
    for step in ordered(roots, lambda step: () if step in symbols else step.args) if chosen else ():
        if step not in symbols and step.op is not ops.MEASURED:
            args = [new.get(arg, arg) for arg in step.args]
            new[step] = args[0] if is_input(step) and step in chosen else b.rebuild(step, args)
    return [new.get(root, root) for root in roots]


def _derivative(session: Session, step: Step, target: Target, symbol: Step | None) -> Step:
    """A symbol's slope has an arm for each side of a kink. A slope at the present value must be a single one."""
    b, ref, pin = session.b, target.ref, session.case.pin(target.ref)
    steps = [s for s in _open(step) if s.op is ops.NAMED and s.variable.ref == ref and s.variable.override is pin]
    if target.date:
        steps = [symbol] if symbol else on_arm(session, arm_step(session, target), steps)
    if not symbol and slopes(b, step, [steps], is_input)[0].step is None:
        hint = f'Keep it as a symbol too, with `--only "{target}"`.'
        raise NoDerivative(f"There is no single slope in `{target}` here: it is at a kink or a jump.", hint=hint)
    return b.add(*gradient(b, step, steps, is_input).values())
