"""Modules: a file merged with the files that it extends, with overrides applied."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, TypeVar

from attrs import evolve, field, frozen

from regime_engine.errors import RegimeError, did_you_mean
from regime_engine.errors.program import BadOverride, DeclaredTwice
from regime_engine.places import Source
from regime_engine.syntax import tree

AS_AT = "as_at"
PARENT = "parent."
ValueDeclaration = tree.Option | tree.Input | tree.Formula | tree.Table
D = TypeVar("D", bound=tree.Declaration)


@frozen(eq=False)
class Module:
    """What an `override` replaced stays under `parent.name`, and what that replaced under `parent.parent.name`."""

    layers: tuple[tree.File, ...] = ()
    """The oldest ancestor first, and the file itself last."""
    values: Mapping[str, ValueDeclaration | tree.Use] = field(factory=dict)
    functions: Mapping[str, tree.Function] = field(factory=dict)
    sources: Mapping[str, tree.SourceDeclaration] = field(factory=dict)
    scenarios: Mapping[str, tree.Scenario] = field(factory=dict)
    schedules: Mapping[str, tree.Schedule] = field(factory=dict)
    """By title, in written order."""
    broken: frozenset[str] = frozenset()
    """Names whose declarations did not parse. They are not reported as unknown too."""

    @property
    def file(self) -> tree.File:
        return self.layers[-1]

    def every(self, kind: type[D]) -> list[D]:
        """The declarations of one kind. A child does not take over its parent's claims."""
        layers = self._not_formulas if not issubclass(tree.Formula, kind) else [f.declarations for f in self.layers]
        layers = layers[-1:] if issubclass(kind, tree.Claim) else layers
        return [found for declarations in layers for found in declarations if isinstance(found, kind)]

    @cached_property
    def _not_formulas(self) -> list[tuple[tree.Declaration, ...]]:
        """Those of each layer. They are few, even in a regime of very many formulas."""
        return [tuple(d for d in layer.declarations if not isinstance(d, tree.Formula)) for layer in self.layers]

    def in_force(self) -> Iterator[tree.Declaration]:
        for names in (self.values, self.functions, self.scenarios, self.sources):
            yield from (found for name, found in names.items() if not name.startswith(PARENT))
        yield from self.schedules.values()
        for kind in (tree.Guard, tree.Correlate, tree.Claim, tree.Circular, tree.UnitDeclaration):
            yield from self.every(kind)

    def unit_of(self, declaration: ValueDeclaration) -> str | None:
        """An input that overrides a rate is one too, so that a bare 4.04 is still refused."""
        unit = declaration.unit if isinstance(declaration, tree.Input | tree.Formula) else None
        if unit or not (declaration.override and isinstance(declaration, tree.Input)):
            return unit.name if unit else None
        older = self.values.get(self.inherited(self.values, declaration.name.name, declaration.span.source) or "")
        name = self.unit_of(older) if older and not isinstance(older, tree.Use) else None
        return name if name in ("percent", "bp") else None

    def inherited(self, names: Mapping[str, tree.Declaration], name: str, reader: Source) -> str | None:
        """What `parent.name` means in the reader's file."""
        older = []
        for layer in self.layers[:-1]:
            if layer.source is reader:
                break
            older.append(layer.source)
        while name in names and names[name].span.source not in older:
            name = PARENT + name
        return name if name in names else None


def joined(parent: Module, file: tree.File, broken: frozenset[str], errors: list[RegimeError]) -> Module:
    spaces: dict[str, dict[str, Any]] = {
        "value": dict(parent.values) or {AS_AT: _date(file, None)},
        "function": dict(parent.functions),
        "source": dict(parent.sources),
        "scenario": dict(parent.scenarios),
    }
    schedules = dict(parent.schedules)
    dated: tree.AsAt | None = None
    for declaration in file.declarations:
        if isinstance(declaration, tree.Named):
            space = _SPACES.get(type(declaration), "value")
            errors += _declare(spaces[space], space, declaration, bool(parent.layers), broken | parent.broken)
        elif isinstance(declaration, tree.AsAt):
            if dated:
                errors.append(_twice("`as_at`", declaration, dated, "Keep one of them."))
            dated = declaration
            _replace(spaces["value"], AS_AT, _date(file, declaration))
        elif isinstance(declaration, tree.Schedule):
            errors += _declare_schedule(schedules, declaration)
        elif declaration.override and not isinstance(declaration, tree.Correlate | tree.Circular):
            message = "Only a declaration with a name can be overridden."
            errors.append(BadOverride(message, declaration.span, "Remove the word `override`."))
    values, functions, sources, scenarios = spaces.values()
    return Module((*parent.layers, file), values, functions, sources, scenarios, schedules, broken | parent.broken)


def with_formula(module: Module, formula: tree.Formula) -> Module:
    """The module with a formula of the caller's, which may add a name but not replace one."""
    name = formula.name.name
    if old := module.values.get(name):
        raise _twice(f"`{name}`", formula, old, "Choose another name. To change a value, use `--set`.")
    return evolve(module, values={**module.values, name: formula})


_SPACES: dict[type, str] = {tree.Function: "function", tree.SourceDeclaration: "source", tree.Scenario: "scenario"}


def _date(file: tree.File, declared: tree.AsAt | None) -> tree.Input:
    """The date is an input like any other, so it can be set, read and explained in the same way."""
    span = declared.span if declared else file.span
    about: dict[str, Any] = {"description": declared.description, "citations": declared.citations} if declared else {}
    value = declared.date if declared else None
    return tree.Input(span, tree.Name(span, AS_AT), "param", tree.Unit(span, "date"), value, None, None, **about)


def _declare(
    names: dict[str, Any], space: str, new: tree.Named, has_parent: bool, broken: frozenset[str]
) -> list[RegimeError]:
    name = new.name.name
    old = names.get(name)
    if name == AS_AT and space == "value":
        hint = "Set it with a line such as `as_at 2011-09-01`, or choose another name."
        return [DeclaredTwice("`as_at` is already a value: it is the regime's date.", new.name.span, hint)]
    if old is None:
        errors: list[RegimeError] = []
        if new.override and name not in broken:
            message = f"The parent has no {space} `{name}` to override." if has_parent else "This regime has no parent."
            way_out = "Remove `override`." if has_parent else "Add `extends` to the header, or remove `override`."
            errors.append(BadOverride(message, new.name.span, did_you_mean(name, names) or way_out))
        names[name] = new
        return errors
    if old.span.source is new.span.source:
        return [_twice(f"`{name}`", new, old, "Rename or remove one of them.")]
    if not new.override:
        return [_twice(f"`{name}`", new, old, "To replace the parent's, write `override` before this declaration.")]
    _replace(names, name, new)
    return []


def _declare_schedule(schedules: dict[str, tree.Schedule], new: tree.Schedule) -> list[RegimeError]:
    old, schedules[new.title] = schedules.get(new.title), new
    if old is None and new.override:
        return [BadOverride(f'There is no schedule "{new.title}" to override.', new.span, "Remove `override`.")]
    if old and (old.span.source is new.span.source or not new.override):
        hint = "Give it another title. To replace a parent's schedule, write `override` before this one."
        return [_twice(f'The schedule "{new.title}"', new, old, hint)]
    return []


def _replace(names: dict[str, Any], name: str, new: tree.Declaration) -> None:
    displaced: tree.Declaration | None = new
    while displaced:
        names[name], displaced = displaced, names.get(name)
        name = PARENT + name


def _twice(what: str, new: tree.Declaration, old: tree.Declaration, hint: str) -> DeclaredTwice:
    span = new.name.span if isinstance(new, tree.Named) else new.span
    return DeclaredTwice(f"{what} is declared twice.", span, hint, [f"It is first declared at {old.span.place}."])
