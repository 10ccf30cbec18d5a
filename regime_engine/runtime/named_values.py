"""Gives each named value and each element a node, and a step of its own."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial

from regime_engine.compiler.literal_checks import RATE_SUFFIX, bare_number, choices_of, is_among, not_a_choice
from regime_engine.compiler.modules import PARENT
from regime_engine.errors import RegimeError
from regime_engine.errors.evaluation import Cycle, MissingCell, MissingInput, SuspectFraction, Undefined, WrongKind
from regime_engine.names import Key, Member, Ref, shown
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind, snapped
from regime_engine.places import Span
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.nodes import Node
from regime_engine.runtime.suspect_rates import check_formula
from regime_engine.steps.series import Series, Value, described
from regime_engine.steps.step import REAL, VARIES, Step, Variable, kind_of
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree

Declared = Callable[[Expander, Node], Task[Value]]
UNIT_KINDS: dict[str | None, Kind] = {"date": Kind.DATE, "text": Kind.TEXT, "bool": Kind.TRUTH}
UNIT_KINDS |= dict.fromkeys(("percent", "bp", "fraction", "years", "number", "integer"), Kind.NUMBER)


def child(parent: Node, declared: Declared, *parts: Key | Member, unit: str | None = None) -> Node:
    """The node of an element, a cell or a standard error."""
    assert parent.ref
    ref, frame = Ref(parent.ref.name, parent.ref.path + parts), parent.frame
    node = frame.case.nodes.get(ref)
    if node is None:
        node = Node(partial(named, declared), frame, None, ref, parent.definition, parent, unit or parent.unit)
        frame.case.nodes[ref] = node
    return node


def named(declared: Declared, ex: Expander, node: Node) -> Task[Value]:
    """The value that a setting gives the node, or else its declaration."""
    assert node.ref and node.definition
    ex.spend(1)
    ref, case = node.ref, node.frame.case
    if case.settings:
        node.pin = case.pin(ref)
    if node.parent and not ref.is_sd:
        node.reads.append(node.parent)
        node.needs = node.parent.needs
    guards = ex.program.guards
    if ref.name in guards.bits and (node.pin or node.definition.is_input):
        node.needs |= 1 << guards.bits[ref.name]
    if node.pin and node.pin.ref == ref:
        value = yield from ex.read(node.pin.source)
    elif not ref.path and ref.name in ex.program.circular and not node.definition.is_input:
        from regime_engine.runtime.circular import circular  # It imports networkx.

        value = yield from ex.attempt(circular(declared, ex, node))
    else:
        value = yield from ex.attempt(declared(ex, node))
    if not isinstance(value, Step):
        return _addressable(ex, node, value)
    if (
        node.unit == "integer"
        or UNIT_KINDS.get(node.unit, value.kind) is not value.kind
        or node.definition.kind == "option"
    ):
        value = _admitted(ex, node, value)
    if node.unit in RATE_SUFFIX and not node.definition.is_input and not ref.is_sd:
        check_formula(ex, node, value)
    if ex.noise and case.drawn and value.kind is Kind.NUMBER:
        value = yield from ex.noise(ex, node, value)
    if value.failed and value.exact not in ex.explained:
        _explain(ex, node, value.exact)
    flags = REAL if is_real(node, value) else 0
    if ex.live and (node.pin is None or node.pin.by_caller) and ex.live(node):
        flags |= VARIES
    is_discrete = value.kind is Kind.NUMBER and not flags & REAL
    if not (ex.moves_formulas or node.is_input):
        flags &= ~REAL
    step = ex.b.named(Variable(ref, override=node.pin, is_input=node.is_input, is_discrete=is_discrete), value, flags)
    if step.flags & VARIES and not step.failed and len(set(map(kind_of, choices_of(node.definition) or ()))) > 1:
        ex.assume(step)  # A step has one kind, so an option of numbers and texts cannot stay live.
    return step


def is_real(node: Node, value: Step) -> bool:
    """Whether the value can move by a little, and so be differentiated against."""
    assert node.definition
    return value.kind is Kind.NUMBER and node.unit != "integer" and node.definition.kind != "option"


def is_far_above(number: Fraction, old: Node) -> bool:
    value = old.value.value if isinstance(old.value, Step) else None
    return old.unit in RATE_SUFFIX and isinstance(value, Fraction) and abs(number) > 10 * abs(value) > 0


def compare_fraction(ex: Expander, node: Node, expr: tree.Expr, old: Node) -> None:
    """Warn where a bare number for a rate is far above the value that it replaces."""
    if (number := bare_number(expr)) and isinstance(old.value, Step) and is_far_above(number, old):
        text, name, value = expr.span.text, str(old.ref).replace(PARENT, ""), old.value.value
        message = (
            f"`{name}` is set to {text}, which is {shown(number, old.unit)}. It replaces {shown(value, old.unit)}."
        )
        ex.warn(
            node, SuspectFraction(message, expr.span, f"If you meant {text}{RATE_SUFFIX[str(old.unit)]}, write that.")
        )


def _span(node: Node) -> Span:
    assert node.definition
    return (node.pin and node.pin.span) or node.definition.declaration.name.span


def _admitted(ex: Expander, node: Node, value: Step) -> Step:
    """The value, if it is of the declared kind."""
    assert node.definition
    b, choices = ex.b, choices_of(node.definition)
    if value.kind is None:
        return value
    b.span = _span(node)
    if choices:
        known = not value.open and not value.failed
        failure = b.fail(not_a_choice(node.definition, value.value if known else None, b.span))
        if not value.live:
            return value if value.failed or is_among(value.value, choices) else failure
        allowed = b.false
        for choice in map(b.constant, choices):
            allowed = b.either(b.compare("==", value, choice), allowed) if choice.kind is value.kind else allowed
        return b.select(allowed, value, failure)
    wanted = UNIT_KINDS.get(node.unit, value.kind)
    if wanted is not value.kind and (value.live or not value.failed):
        hint = "Write a date as 2008-04-01, text in double quotes, and a number without."
        return b.fail(WrongKind(f"`{node.ref}` must be {wanted.value}, but this is {described(value)}.", hint=hint))
    if node.unit != "integer" or node.kind == "sd":
        return value
    if not value.live and (value.failed or snapped(value.value).denominator == 1):
        return value
    error = Undefined(f"`{node.ref}` must be a whole number.", hint="Its unit is `integer`.")
    return b.select(b.compare("==", b.make(ops.FLOOR, value), value), value, b.fail(error))


def _explain(ex: Expander, node: Node, error: RegimeError) -> None:
    """Say which value an error first reached, since one formula can serve many elements and cases."""
    assert node.ref
    ex.explained.add(error)
    if node.kind != "table" and not (
        isinstance(error, MissingInput | MissingCell) and node.kind in ("param", "cell", "date")
    ):
        settings = [str(setting) for setting in node.frame.case.settings.values() if not setting.by_caller]
        case = f" with ({', '.join(settings)})" if settings else ""
        here, there = error.place, _span(node).place
        obvious = not node.ref.path and here is not None and (here.file, here.line) == (there.file, there.line)
        if case or not (obvious or isinstance(error, Cycle)):
            error.notes += (f"This came up while working out `{node.ref}`{case}.",)


def _addressable(ex: Expander, node: Node, value: Value) -> Value:
    """The same series, with a node for each element."""
    assert node.ref
    if not isinstance(value, Series) or value.columns is not None:
        return value
    series = ex.settle(value) if node.frame.case.sets(node.ref.name) else value
    # Masked elements are named by their places in this case. Those left out have no name.
    masks = series.masks
    kept = (key for key, mask in (masks or {}).items() if mask.value is True)
    places = {key: place for place, key in enumerate(kept, 1)} if masks else None

    def item(key: Key) -> Task[Value]:
        if places is not None and key not in places:
            return series.item(key)
        return ex.read(child(node, partial(_element, series, key), places[key] if places else key))

    return Series(series.keys, item, masks)


def _element(series: Series, key: Key, ex: Expander, node: Node) -> Task[Value]:
    value = yield from series.item(key)
    origin = node.reads[-1]
    if origin.ref is None and origin.expr and origin.value is value and origin.frame.case is node.frame.case:
        node.expr, node.frame = origin.expr, origin.frame
    return value
