"""Finds the declarations that have to be `circular`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping

import networkx

from regime_engine.excel.importing.layout import Declaration, Layout
from regime_engine.excel.importing.model import Kinds
from regime_engine.excel.reading.formulas import Call, Formula, Reference
from regime_engine.functions.sheet import FUNCTIONS
from regime_engine.tables.addresses import Area, Position


def _always_read(formula: Formula, iterates: bool) -> Iterator[Reference]:
    """A data table reads another case. Where a workbook does not iterate, a lookup or an arm closes no loop."""
    if isinstance(formula, Reference):
        yield formula
    elif isinstance(formula, Call) and formula.name != "WHAT.IF":
        for place, argument in enumerate(formula.arguments):
            is_lazy = formula.name in FUNCTIONS and FUNCTIONS[formula.name].types.type_at(place) == "Grid"
            if place and formula.name in ("IF", "CHOOSE") and not iterates:
                continue
            if not (is_lazy and isinstance(argument, Reference) and (formula.name == "offset" or not iterates)):
                yield from _always_read(argument, iterates)


def circular(layout: Layout, uses: Mapping[Declaration, Mapping[Declaration, None]]) -> list[Declaration]:
    """Few declarations, such that each loop of cells passes through one. A corkscrew is a loop only by name."""
    model = layout.model
    chosen: list[Declaration] = []
    sheets = model.book.sheets.values()
    iterates = model.book.iterates or all(sheet.value(cell) is None for sheet in sheets for cell in sheet.calculated)
    by_name = networkx.DiGraph((reader, read) for reader, used in uses.items() for read in used)
    loops = (group for group in networkx.strongly_connected_components(by_name))
    suspects = {found for group in loops for found in group if len(group) > 1 or found in uses.get(found, ())}
    graph: networkx.DiGraph[tuple[Declaration, Position]] = networkx.DiGraph()
    for reader in (found for found in layout.declarations if found in suspects):
        for area, formula in reader.formulas():
            for reference in dict.fromkeys(_always_read(formula, iterates)):
                swept = reference.swept(area)
                tiles = [tile for tile in layout.tiles(swept) if tile.declaration in suspects]
                for cell in area.positions() if tiles else ():
                    read = reference.swept(Area.of(area.sheet, cell))
                    for at, found, own in tiles:
                        cells = part.moved(at, own).positions() if (part := at.overlap(read)) else ()
                        graph.add_edges_from(((reader, cell), (found, position)) for position in cells)
    order = {found: place for place, found in enumerate(layout.declarations)}
    while True:
        groups = networkx.strongly_connected_components(graph)
        cells_on_loops = {cell for group in groups for cell in group if len(group) > 1 or graph.has_edge(cell, cell)}
        if not cells_on_loops:
            return sorted(chosen, key=order.__getitem__)
        graph = graph.subgraph(cells_on_loops).copy()
        weights: Counter[Declaration] = Counter()
        for node in graph:
            weights[node[0]] += graph.in_degree(node) * graph.out_degree(node)
        best = max(weights, key=lambda d: (model.kinds_in(d.area) == Kinds.NUMBER, weights[d] / d.area.size, -order[d]))
        chosen.append(best)
        graph.remove_nodes_from([cell for cell in cells_on_loops if cell[0] is best])
