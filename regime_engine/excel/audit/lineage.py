"""What reads what in a workbook, and which of its cells are its outputs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import networkx

from regime_engine.excel.importing.model import Block, Kinds, Model, outcomes, passed_on, reads
from regime_engine.excel.reading.formulas import Call, Constant, Formula
from regime_engine.tables.addresses import Area, Position

DUST = 1e-9
_LEAST_SHARE = 0.5
"""A main output rests on at least this share of as many blocks as the deepest does."""


def _is_verdict(formula: Formula) -> bool:
    """A check such as `IF(ABS(A1 - B1) < 0.01, 1, 0)`."""
    if not (isinstance(formula, Call) and formula.name == "IF") or outcomes(formula)[1]:
        return False
    return all(isinstance(formula.arguments[place], Constant) for place in passed_on(formula))


class Lineage:
    """It is kept for blocks of one copied formula, and so may see a dependence that single cells lack."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.areas: dict[Area, list[Block]] = defaultdict(list)
        for block in model.blocks:
            for reference, _ in reads(block.formula):
                self.areas[reference.swept(block.area)].append(block)
        self._reading: dict[str, dict[Position, list[Area]]] = {name: defaultdict(list) for name in model.book.sheets}
        self.graph: networkx.DiGraph[Block] = networkx.DiGraph()
        self.graph.add_nodes_from(model.blocks)
        for area, blocks in self.areas.items():
            sheet, block_at = model.book.sheets[area.sheet], model.block_at[area.sheet]
            inside = area.overlap(sheet.used)
            filled = sheet.cells.keys() & (inside.positions() if inside else ())
            for position in filled:
                self._reading[area.sheet][position].append(area)
            sources = {block_at[position] for position in filled if position in block_at}
            self.graph.add_edges_from((source, block) for source in sources for block in blocks)

    def areas_with(self, cell: Area) -> list[Area]:
        """Those that formulas read."""
        return self._reading[cell.sheet].get(cell.corner, [])

    def readers(self, cell: Area) -> list[Block]:
        return [block for area in self.areas_with(cell) for block in self.areas[area]]

    def as_written(self, cell: Area) -> Formula | None:
        """None for an array formula of several cells, which cannot be changed one cell at a time."""
        sheet = self.model.book.sheets[cell.sheet]
        is_spread = cell.corner in sheet.arrays and sheet.arrays[cell.corner].area.size > 1
        return sheet.cells[cell.corner].formula if cell.corner in sheet.cells and not is_spread else None

    def block(self, cell: Area) -> Block | None:
        return self.model.block_at[cell.sheet].get(cell.corner)

    def reached(self, cells: Iterable[Area]) -> set[Block]:
        """The blocks that rest on these cells."""
        first = {block for cell in cells for block in self.readers(cell)}
        return {block for layer in networkx.bfs_layers(self.graph, list(first)) for block in layer}

    @cached_property
    def _blocks_behind(self) -> dict[Block, int]:
        loops = networkx.condensation(self.graph)
        behind: dict[int, int] = {}
        start = 0
        for node in networkx.topological_sort(loops):  # A whole number serves as a set, with a bit for each block.
            size = len(loops.nodes[node]["members"])
            behind[node], start = ((1 << size) - 1) << start, start + size
            for source in loops.predecessors(node):
                behind[node] |= behind[source]
        return {block: behind[node].bit_count() for block, node in loops.graph["mapping"].items()}

    def _figures(self, block: Block) -> list[Area]:
        """Its cells, but for texts, verdicts and the zeros that checks give."""
        if Kinds.NUMBER not in block.kinds or _is_verdict(block.formula):
            return []
        sheet = self.model.book.sheets[block.area.sheet]
        values = ((position, sheet.value(position)) for position in block.area.positions())
        return [Area.of(sheet.name, at) for at, x in values if x is None or (type(x) is float and abs(x) > DUST)]

    def outputs(self) -> dict[Area, bool]:
        """The figures that lead to no other, the deepest first, and whether each is more than a side calculation."""
        figures = {block: cells for block in self.model.blocks if (cells := self._figures(block))}
        leading = {block for layer in networkx.bfs_layers(self.graph.reverse(False), list(figures)) for block in layer}
        used = {area for area, blocks in self.areas.items() if not leading.isdisjoint(blocks)}
        found = {
            cell: self._blocks_behind[block]
            for block, cells in figures.items()
            for cell in cells
            if used.isdisjoint(self.areas_with(cell))
        }
        least = _LEAST_SHARE * max(found.values(), default=0)
        return {cell: found[cell] >= least for cell in sorted(found, key=lambda cell: -found[cell])}
