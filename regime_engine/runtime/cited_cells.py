"""From a workbook's cell to the value that cites it.

`@book "Inputs!C4:G4"` gives one cell to each element, in reading order. A table may cite its columns in several
ranges. On a `source`, `@book "Calc!C9:G9 = Inputs!C4:G4"` says that the first cells only repeat the second.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from regime_engine.compiler.program import Program
from regime_engine.compiler.scopes import Definition
from regime_engine.errors import RegimeError, did_you_mean
from regime_engine.errors.importing import UnknownCell
from regime_engine.errors.program import BadSetting
from regime_engine.names import SD, Key, Member, Ref
from regime_engine.runtime.definitions import node_of
from regime_engine.runtime.expander import Expander
from regime_engine.steps.series import Series, failure_of
from regime_engine.steps.tasks import run
from regime_engine.syntax import tree
from regime_engine.tables.addresses import Area, sheet_key

_LINK = re.compile(r"((?:'(?:[^']|'')*'|[^'!]+)![A-Z0-9:]+) = (.+)")
RANGE_NOTE = "the range "
"""Starts a citation that says where a value comes from, but does not make it stand for those cells."""


class CellCitation(NamedTuple):
    definition: Definition
    citation: tree.Citation
    area: Area


class Link(NamedTuple):
    area: Area
    repeats: Area


def cells_cited_by(definition: Definition) -> Iterator[CellCitation]:
    for citation in definition.declaration.citations:
        if not citation.where.startswith(RANGE_NOTE) and (area := Area.parse(citation.where)):
            yield CellCitation(definition, citation, area)


def cell_citations(program: Program) -> list[CellCitation]:
    """Inputs come first, so that a typed first period is the input and not the series that starts from it."""
    own = program.root.own()
    used = [found for scope in program.root.with_used() if scope is not program.root for found in scope.own()]
    cited = [citation for found in (*own, *used) for citation in cells_cited_by(found)]
    replaced = [
        citation._replace(definition=found)
        for found in own
        if found.replaced and not any(cells_cited_by(found))
        for citation in cells_cited_by(found.replaced)
    ]
    return sorted(cited + replaced, key=lambda found: not found.definition.is_input)


def cell_links(program: Program) -> Iterator[Link]:
    sources = (source for scope in program.root.with_used() for source in scope.module.sources.values())
    for link in filter(None, (_LINK.fullmatch(found.where) for source in sources for found in source.citations)):
        if (area := Area.parse(link[1])) and (repeats := Area.parse(link[2])):
            yield Link(area, repeats)


def _holds(area: Area, wanted: Area) -> bool:
    return area.holds(wanted) and sheet_key(area.sheet) == sheet_key(wanted.sheet)


def _repeated(program: Program, wanted: Area) -> Area | None:
    return next((wanted.moved(*link) for link in cell_links(program) if _holds(link.area, wanted)), None)


def refs_of(ex: Expander, cited: CellCitation) -> Sequence[Ref]:
    """The value for each of the cells, row by row."""
    definition, area = cited.definition, cited.area
    whole, value = Ref(definition.name), None
    if area.size > 1 or definition.kind == "table" or definition.indices:
        value = run(ex.force(node_of(definition, ex.case({}))))
    if not isinstance(value, Series):
        if area.size > 1:
            raise (value and failure_of(value)) or _misfit(cited, "one value")
        return [whole]
    keys: list[Key] = list(ex.settle(value).keys)
    if not isinstance(definition.declaration, tree.Table):
        if len(keys) != area.size:
            raise _misfit(cited, f"{len(keys):,} elements")
        return [whole.child(key) for key in keys]
    by = {name.name for name in definition.declaration.by}
    columns = [column.name.name for column in definition.declaration.columns]
    for kept in (columns, [name for name in columns if name not in by]):
        if len(kept) * len(keys) == area.size and len(list(cells_cited_by(definition))) == 1:
            return [Ref(definition.name, (key, Member(name))) for key in keys for name in kept]
    areas = [found.area for found in cells_cited_by(definition)]
    for kept in (columns, [name for name in columns if name not in by]):
        if sum(found.width for found in areas) == len(kept) and area.height == len(keys):
            own = kept[sum(found.width for found in areas[: areas.index(area)]) :][: area.width]
            return [Ref(definition.name, (key, Member(name))) for key in keys for name in own]
    raise _misfit(cited, f"{len(keys):,} rows of {len(columns)} columns")


def _misfit(cited: CellCitation, has: str) -> UnknownCell:
    message = f"`{cited.definition.name}` has {has}, but cites {cited.area.size:,} cell{'s' * (cited.area.size > 1)}."
    return UnknownCell(message, cited.citation.span, "Cite one cell for each value, in the order of the keys.")


def _citation_of(citations: Sequence[CellCitation], wanted: Area) -> CellCitation | None:
    return next((found for found in citations if _holds(found.area, wanted)), None)


def cited_cell(program: Program, text: str) -> Ref | None:
    """What an address stands for. None if the text is no address."""
    if text.endswith(".sd") and Area.parse(text[:-3]) and (value := cited_cell(program, text[:-3])):
        return value.child(SD)
    if not (wanted := Area.parse(text)):
        return None
    citations = cell_citations(program)
    if not (cited := _citation_of(citations, wanted)):
        cited = _citation_of(citations, wanted := _repeated(program, wanted) or wanted)
    if cited is None:
        sheets = {found.area.sheet for found in citations}
        near = None if sheet_key(wanted.sheet) in map(sheet_key, sheets) else did_you_mean(wanted.sheet, sheets)
        hint = "An import holds the formulas and the cells that they read. `regime show` lists the inputs."
        raise UnknownCell(f"No value of the regime cites `{text.strip()}`.", hint=near or hint)
    if wanted.size > 1:
        if wanted.size < cited.area.size:
            message = f"`{text.strip()}` is only a part of `{cited.definition.name}`."
            raise UnknownCell(message, hint=f"Name one cell, or all of `{cited.area}`.")
        return Ref(cited.definition.name)
    place = (wanted.top - cited.area.top) * cited.area.width + wanted.left - cited.area.left
    return refs_of(Expander(program, False, None), cited)[place]


def refuse_link(program: Program, text: str) -> None:
    """Setting what a link repeats would also move the other formulas that read it, as the workbook would not."""
    wanted = Area.parse(text)
    if wanted and not _citation_of(cell_citations(program), wanted) and (source := _repeated(program, wanted)):
        hint = f"Set `{source}`. To set the link alone, name it in `regime import`, which then gives it a name."
        raise BadSetting(f"`{text.strip()}` only repeats `{source}`.", hint=hint)


def is_untyped_cell(definition: Definition) -> bool:
    """A workbook's cell that is empty or holds a dash may be given a number."""
    return definition.unit is None and any(cells_cited_by(definition))


class LabelledCell(NamedTuple):
    cell: str
    label: str


def labelled_cells(program: Program, refs: Iterable[Ref]) -> dict[Ref, LabelledCell]:
    """The cell that each value stands for, if it cites one, and its declaration's description."""
    wanted, found, ex = set(refs), {}, Expander(program, False, None)
    for definition in filter(None, map(program.definitions.get, {ref.name for ref in wanted})):
        label = " ".join(definition.declaration.description.split())
        for cited in reversed(list(cells_cited_by(definition))):
            found[Ref(definition.name)] = LabelledCell(str(cited.area), label)
            with suppress(RegimeError):  # `reconcile` reports a citation that does not fit.
                for ref, position in zip(refs_of(ex, cited), cited.area.positions(), strict=True):
                    found[ref] = LabelledCell(str(Area.of(cited.area.sheet, position)), label)
    return {ref: cell for ref, cell in found.items() if ref in wanted}
