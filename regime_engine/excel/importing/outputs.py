"""Chooses the declarations that `run` shows."""

from __future__ import annotations

import re

import networkx

from regime_engine.excel.importing.layout import Declaration, Layout
from regime_engine.excel.importing.model import Kinds
from regime_engine.excel.reading.formulas import CellError, Reference
from regime_engine.tables.addresses import Area

_MOST_OUTPUTS, _LARGEST_OUTPUT = 12, 60
_SHEET_OF_RESULTS = re.compile("summary|result|output|dashboard", re.IGNORECASE)


def choose_outputs(layout: Layout) -> list[Declaration]:
    """The cells that were asked for, or else the model's ends."""
    chosen = [_asked_for(layout, area) for area in layout.model.wanted] or _ends(layout)
    for found in chosen:
        layout.restore(found)
        found.is_output = True
    return chosen


def _asked_for(layout: Layout, area: Area) -> Declaration:
    found = layout.owner[area.sheet].get(area.corner)
    is_formula = found and found.area == area and found.arms and not found.frozen_because
    return found if found and is_formula else Declaration(area, [(area, Reference.to(area))])


def _depths(graph: networkx.DiGraph[Declaration]) -> dict[Declaration, int]:
    """How many declarations each rests on, with a loop counted as one."""
    condensed = networkx.condensation(graph)
    depths: dict[Declaration, int] = {}
    below: dict[int, int] = {}
    for group in reversed(list(networkx.topological_sort(condensed))):
        below[group] = 1 << group
        for other in condensed[group]:
            below[group] |= below[other]
        depths |= dict.fromkeys(condensed.nodes[group]["members"], below[group].bit_count())
    return depths


def _ends(layout: Layout) -> list[Declaration]:
    """Small numeric results that no other number rests on. Those that rest on the most come first."""
    model, graph = layout.model, layout.dependencies()
    values = {d: list(map(model.book.sheets[d.area.sheet].value, d.area.positions())) for d in graph if d.arms}
    sound = [d for d in values if not d.frozen_because and CellError not in map(type, values[d])]
    numeric = {
        found
        for found in sound
        if float in map(type, values[found]) or (values[found][0] is None and model.kinds_in(found.area) & Kinds.NUMBER)
    }
    depths = _depths(graph)

    def fitness(found: Declaration) -> tuple[bool, ...]:
        is_end = all(reader is found or reader not in numeric for reader in graph.predecessors(found))
        is_shown = not model.book.sheets[found.area.sheet].hidden
        return found in numeric, is_end, is_shown, found.area.size <= _LARGEST_OUTPUT

    def merit(found: Declaration) -> tuple[object, ...]:
        is_summary = bool(_SHEET_OF_RESULTS.search(found.area.sheet)) and depths[found] > 2
        return fitness(found), is_summary, found.area.size == 1 and depths[found] > 2, depths[found]

    shown = {found: one for found in sound if (one := _shown_by(layout, found)) and not one.frozen_because}
    best = sorted(shown or sound, key=merit, reverse=True)[:_MOST_OUTPUTS]
    return list(dict.fromkeys(shown.get(found, found) for found in best if fitness(found) == fitness(best[0])))


def _shown_by(layout: Layout, found: Declaration) -> Declaration | None:
    """A link to a whole formula stands for that formula, and one to an input is no result."""
    if not found.repeats:
        return found
    tiles = layout.tiles(found.area)
    if all(tile.declaration.is_input for tile in tiles):
        return None
    return tiles[0].declaration if len(tiles) == 1 and tiles[0].own == tiles[0].declaration.area else found
