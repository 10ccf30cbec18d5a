"""A value's declared uncertainty: its distribution's arguments and its standard error."""

from __future__ import annotations

from regime_engine.compiler.mentions import body_of, read_through_formulas
from regime_engine.compiler.scopes import Definition
from regime_engine.errors import listed
from regime_engine.errors.evaluation import BadUncertainty, ErrorsCut
from regime_engine.names import SD, Member, Ref
from regime_engine.operators import definitions as ops
from regime_engine.places import Span
from regime_engine.runtime.definitions import has_key, no_such_key
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.loops import index_frames
from regime_engine.runtime.named_values import child
from regime_engine.runtime.nodes import Case, Frame, Node, reached
from regime_engine.steps.builder import Builder
from regime_engine.steps.series import Series, Value, as_step
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree


def is_uncertain(ex: Expander, ref: Ref, case: Case) -> bool:
    definition = ex.program.definitions.get(ref.name)
    return bool(definition and not ref.is_sd and (definition.spread or case.pin(ref.child(SD))))


def cut_errors(node: Node) -> ErrorsCut | None:
    """A warning where setting a formula, or overriding an input, has dropped an uncertainty."""
    definition, ref = node.definition, node.ref
    if not (definition and ref) or ref.is_sd or definition.spread or node.frame.case.pin(ref.child(SD)):
        return None
    if definition.is_input and definition.uncertain:
        message = f"`{definition.name}` overrides an uncertain input, but has no uncertainty of its own."
        return ErrorsCut(message, definition.declaration.name.span, "Give it one with `+/-`, or `+/- 0` for none.")
    if not (node.pin and node.pin.by_caller):
        return None
    read = set() if definition.is_input else read_through_formulas(definition.scope, body_of(definition.declaration))[0]
    read |= {found.definition for found in reached([node.pin.source]) if found.definition}  # A scenario's formula.
    cut = listed(sorted(f"`{found.name}`" for found in read if found.spread), most=5)
    message = f"`{node.pin.ref}` is set, so the uncertainty in {cut} no longer passes through it."
    return ErrorsCut(message, hint=f"Set its inputs instead, or set `{node.pin.ref}.sd` too.") if cut else None


def sd_node(node: Node) -> Node:
    return child(node, _declared_sd, SD)


def checked_sd(ex: Expander, node: Node) -> Task[Step]:
    """The standard error of an uncertain value, which may have been set."""
    assert node.definition
    span = (node.definition.spread or node.definition.declaration.name).span
    sd = as_step(ex.b, (yield from ex.read(sd_node(node))), span)
    ex.b.span = span
    error = BadUncertainty(f"The standard error of `{node.ref}` is negative.", hint="Leave out its sign.")
    return ex.b.unless(ex.b.compare("<", sd, ex.b.zero), error, sd)


def _declared_sd(ex: Expander, node: Node) -> Task[Value]:
    assert node.definition and node.ref
    owner, spread = node.ref.parent, node.definition.spread
    if node.pin:  # Set for the whole series.
        inner = Ref(owner.name, owner.path[len(node.pin.ref.path) - 1 :])
        return (yield from _part(ex, (yield from ex.read(node.pin.source)), inner, node.pin.span))
    if spread is None:
        hint = f"Give it one with `+/-`, or write `sd({owner})` for what it inherits from its inputs."
        raise BadUncertainty(f"`{owner}` has no standard error of its own.", ex.b.span, hint)
    node.frame = yield from _frame(ex, node.definition, owner, node.frame.case)
    node.expr = spread.arguments[0] if len(spread.arguments) == 1 else None
    return implied_sd(ex.b, spread, (yield from arguments(ex, node.definition, owner, node.frame.case)))


def _frame(ex: Expander, definition: Definition, ref: Ref, case: Case) -> Task[Frame]:
    frame, declaration = Frame(definition.scope, case, {}, ref.child(SD)), definition.declaration
    if not (isinstance(declaration, tree.Formula) and declaration.indices and ref.path):
        return frame
    if (declaration, case) not in ex.shared:
        ex.shared[declaration, case] = yield from index_frames(ex, declaration, frame)
    inner: Frame = ex.shared[declaration, case].get(ref.path[0], frame)
    return inner._replace(owner=frame.owner)


def arguments(ex: Expander, definition: Definition, ref: Ref, case: Case) -> Task[list[Step]]:
    """The distribution's arguments for one value or element."""
    assert definition.spread
    frame = yield from _frame(ex, definition, ref, case)
    found = []
    for argument in definition.spread.arguments:
        found.append((yield from _part(ex, (yield ex.value(argument, frame)), ref, argument.span)))
    return found


def _part(ex: Expander, value: Value, ref: Ref, span: Span | None) -> Task[Step]:
    """One spread serves every element. A series of them is paired by key."""
    for key in ref.path:
        if isinstance(value, Series) and not isinstance(key, Member):
            series = ex.settle(value)
            if not has_key(series, key):
                raise no_such_key(f"{ref.name}.sd", series, key, span)
            value = yield from series.item(key)
    return as_step(ex.b, value, span)


def implied_sd(b: Builder, spread: tree.Spread, bounds: list[Step]) -> Step:
    b.span = spread.span
    if len(bounds) == 1:
        return b.add(bounds[0])
    low, high = bounds[0], bounds[-1]
    width = b.subtract(high, low)
    variance = b.divide(b.multiply(width, width), b.number(12))
    in_order = b.compare("<=", low, high)
    if spread.distribution == "triangular":
        rise, fall = b.subtract(bounds[1], low), b.subtract(high, bounds[1])
        variance = b.divide(b.subtract(b.multiply(width, width), b.multiply(rise, fall)), b.number(18))
        in_order = b.both(b.compare("<=", low, bounds[1]), b.compare("<=", bounds[1], high))
    order = "low, high" if len(bounds) == 2 else "low, mode, high"
    error = BadUncertainty("These bounds are out of order.", hint=f"Write `{spread.distribution}({order})`.")
    return b.select(in_order, b.make(ops.SQRT, variance), b.fail(error))
