"""Settings, and the case that they make out of another."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from regime_engine.compiler.literal_checks import is_bare_fraction
from regime_engine.errors import RegimeError
from regime_engine.errors.program import BadSetting
from regime_engine.names import Member, Ref
from regime_engine.places import Source, Span
from regime_engine.runtime.definitions import column
from regime_engine.runtime.expander import Expander
from regime_engine.runtime.named_values import compare_fraction
from regime_engine.runtime.nodes import Case, Frame, Node, Setting
from regime_engine.runtime.references import holding, locate, node_at, reach
from regime_engine.steps.series import Value
from regime_engine.steps.step import Step
from regime_engine.steps.tasks import Task
from regime_engine.syntax import tree

_NOWHERE = Span(Source("", ""), 0, 0)


def setting(ex: Expander, ref: Ref, source: Node, span: Span | None, by_caller: bool = False) -> Task[Setting]:
    """Equal settings are one object, so that a case which is reached twice is expanded once."""
    value: Value = yield ex.force(source)
    definition = ex.program.definitions[ref.name]
    # Two places that set a real input to one number are told apart, or a derivative would move both.
    discrete = definition.kind in ("option", "date") or definition.unit == "integer"
    # A recursion reaches one value by many paths. Where nothing will be moved, those are one case.
    by_value = discrete or (ex.recurring and not (ex.b.watch_ties or ex.live or ex.noise))
    if by_value and isinstance(value, Step) and not (value.live or value.failed):
        value = ex.b.constant(value.value)
    key = (ref, value, by_caller, None if discrete and isinstance(value, Step) else span)
    if key not in ex.shared:
        ex.shared[key] = Setting(ref, source, span, by_caller)
        yield from _warn_of_fraction(ex, ref, source)
    elif ex.shared[key].source is not source:
        ex.note_read(source)  # The same value, from elsewhere: lineage must show this way to it too.
    return ex.shared[key]  # type: ignore[no-any-return]


def _warn_of_fraction(ex: Expander, ref: Ref, source: Node) -> Task[None]:
    definition = ex.program.definitions[ref.name]
    if not (source.expr and is_bare_fraction(source.expr, definition.unit_at(ref.path))):
        return
    known = source.frame.case.nodes.get(ref if ref.path else definition)
    if not (known and known.started >= 0) and (old := (yield from node_at(ex, ref, source.frame.case))):
        compare_fraction(ex, source, source.expr, old)


def written_settings(
    ex: Expander, settings: Iterable[tree.Setting], frame: Frame, by_caller: bool = False
) -> Task[list[Setting]]:
    """The settings of one pair of brackets, with their right-hand sides read in the frame."""
    found: dict[Ref, Setting] = {}
    for written in settings:
        ref = yield from locate(ex, written.target, frame)
        if ref in found:
            raise BadSetting(f"`{ref}` is set twice here.", written.target.span, "Keep one of them.")
        found[ref] = yield from setting(ex, ref, ex.thunk(written.value, frame), written.span, by_caller)
    return sorted(found.values(), key=lambda found: len(found.ref.path))


def changed(ex: Expander, case: Case, settings: Sequence[Setting]) -> Case:
    """The case with these settings, of which a later one wins."""
    merged = dict(case.settings)
    deepest: dict[str, int] = defaultdict(int)
    for ref in (*merged, *(new.ref for new in settings)):
        deepest[ref.name] = max(deepest[ref.name], len(ref.path))
    for new in settings:
        if len(new.ref.path) < deepest[new.ref.name]:  # A whole series replaces its elements' settings.
            merged = {ref: old for ref, old in merged.items() if not new.ref.contains(ref)}
        merged[new.ref] = new
    return ex.case(merged, case.guarded, case.drawn)


def check_target(ex: Expander, found: Setting, case: Case) -> Task[None]:
    """Refuse to set an element that is not there, which would otherwise change nothing in silence."""
    ref, span = found.ref, found.span or _NOWHERE
    definition = ex.program.definitions[ref.name]
    value = ref.parent if ref.is_sd else ref
    if isinstance(definition.declaration, tree.Table):
        keys = [name.name for name in definition.declaration.by]
        if len(value.path) != 2 or not isinstance(value.path[1], Member) or value.path[1].name in keys:
            hint = f"Set one cell, as `{ref.name}[key].column`, or replace the table with `--data`."
            raise BadSetting(f"`{ref}` cannot be set: a table's rows and keys are fixed.", span, hint)
    elif any(isinstance(part, Member) for part in value.path):
        raise BadSetting(f"`{ref}` cannot be set here.", span, "Set the cell in the table that it comes from.")
    if value.path:
        result = yield ex.force(ex.wrap(lambda: _exists(ex, value, case, span)))
        if isinstance(result.value, RegimeError):
            raise result.value


def _exists(ex: Expander, ref: Ref, case: Case, span: Span | None) -> Task[Value]:
    outer, part = (yield from reach(ex, ref.parent, case, span)), ref.path[-1]
    if isinstance(part, Member):
        yield from column(ex, outer, part.name, span)
    else:
        holding(ex, outer, ref, span)
        if ref.parent not in case.nodes and ref.parent.path:
            raise BadSetting(f"`{ref}` cannot be set here.", span, "Set it where it is declared.")
    return ex.b.true
