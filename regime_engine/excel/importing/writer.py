"""Puts an import together: its names, outputs, shared functions and citations, in one file or a part for each sheet."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, pairwise
from pathlib import PurePath
from typing import NamedTuple

import networkx

from regime_engine import progress
from regime_engine.excel.importing import inputs
from regime_engine.excel.importing.expressions import CLOSE, OPEN, Expressions, unmarked
from regime_engine.excel.importing.labels import YEARS
from regime_engine.excel.importing.layout import SPACER, Declaration, Keys, Layout, Table
from regime_engine.excel.importing.literals import key_list, literal, numeral, printable
from regime_engine.excel.importing.loops import circular
from regime_engine.excel.importing.model import Kinds, Model
from regime_engine.excel.importing.naming import (
    INDICES,
    Naming,
    defined_names,
    identifier,
    naming_of,
    unique_names,
    words_of,
)
from regime_engine.excel.importing.outputs import choose_outputs
from regime_engine.excel.importing.references import References, Split, Written
from regime_engine.excel.reading.formulas import Formula
from regime_engine.functions import BUILTINS
from regime_engine.names import written
from regime_engine.runtime.cited_cells import RANGE_NOTE
from regime_engine.tables.addresses import COLUMNS, ROWS, Area

_LARGE_MODEL = 300
"""With more declarations than this, on several sheets, a model is split."""
_MOST_PARTS, _LARGEST_IN_PLACE = 90, 60
_LONGEST_KEY_LIST, _SHORTEST_FUNCTION, _MOST_PARAMETERS = 60, 24, 16
_OPERAND = re.compile(f"{OPEN}([^{CLOSE}]*){CLOSE}")


class Arm(NamedTuple):
    area: Area
    text: str


def _cite(area: Area, repeats: Area | None = None, lead: str = "") -> str:
    if repeats:
        return f"@book {written(printable(f'{area.quoted()} = {repeats.quoted()}'))}"
    return f"@book {written(printable(lead + (area.quoted() if set(area.sheet) & set('!=' + chr(39)) else str(area))))}"


def _described(label: str) -> str:
    return f"## {printable(label).strip()}\n" if label.strip() else ""


class Writer:
    """With `folder`, a large model is split into parts and data files there."""

    def __init__(self, model: Model, folder: str | None) -> None:
        self.model, self.defined = model, defined_names(model.book)
        self.layout = Layout(model, self.defined)
        written_out = [found for found in self.layout.declarations if not found.repeats]
        is_large = len(written_out) > _LARGE_MODEL and len({found.area.sheet for found in written_out}) > 1
        self.folder = folder if is_large or sum(map(len, model.inputs.values())) > 10 * _LARGE_MODEL else None
        self.outputs = choose_outputs(self.layout)
        self.layout.choose_keys()
        self.tables = inputs.find_tables(self.layout, bool(self.folder))
        self.declarations = [found for found in self.layout.declarations if not found.repeats]
        self.taken: set[str] = set()
        self._name_all()
        self.ranges: dict[str, tuple[str, Area]] = {}
        self._fixed_ranges: dict[Area, tuple[Written, dict[Declaration, None]]] = {}
        self.key_lists: dict[tuple[str, ...], str] = {}
        self.functions: list[str] = []
        self.files: dict[str, str] = {}
        self.arms: dict[Declaration, list[Arm]] = {}
        self.uses: dict[Declaration, dict[Declaration, None]] = {}
        self._write_formulas()
        self._share_formulas()

    # Names

    def _naming(self, area: Area) -> Naming:
        return naming_of(self.layout.labels[area.sheet], area)._replace(exact=self.defined.get(area, ""))

    def _name_all(self) -> None:
        extra = [found for found in self.outputs if found not in self.declarations]
        self.declarations += extra
        own = [found for found in self.declarations if not found.table]
        namings = {found: self._naming(found.area) for found in own}
        for found in own:
            for area, arm in found.arms:
                if isinstance(arm, Declaration) and arm in namings:
                    word = "start" if area.corner == found.area.corner and area.size == 1 else "typed"
                    namings[arm] = namings[found]._replace(
                        words=[*namings[found].words, word], exact=namings[arm].exact, claim=0, area=area
                    )
        for found in extra:
            period = self.layout.labels[found.area.sheet].header(found.area.corner)
            namings[found] = namings[found]._replace(words=[*namings[found].words, *words_of(period, 3)])
        of_tables = [self._table_naming(table) for table in self.tables]
        names = unique_names([*namings.values(), *of_tables], self.taken)
        things: list[Declaration | Table] = [*own, *self.tables]
        for thing, name in zip(things, names, strict=True):
            thing.name = name
        for found, naming in namings.items():
            found.label = naming.label
        for table, naming in zip(self.tables, of_tables, strict=True):
            columns = [self._naming(column.area) for column in table.columns]
            if table.columns[0].area.width > 1:
                columns = [Naming(["value"], [], table.area)]
            for column, name in zip(table.columns, unique_names(columns, {"row", "column"}), strict=True):
                column.name, column.label = name, naming.label

    def _table_naming(self, table: Table) -> Naming:
        found = self._naming(table.area)
        listed = (
            name
            for name, known in self.model.book.tables.items()
            if known.area.sheet == table.area.sheet and known.area.holds(table.area)
        )
        return found._replace(words=words_of(name)) if (name := next(listed, None)) else found

    def _range_name(self, text: str, area: Area) -> str:
        if text not in self.ranges:
            naming = self._naming(area)
            self.ranges[text] = unique_names([naming._replace(words=[*naming.words, "range"])], self.taken)[0], area
        return self.ranges[text][0]

    def _keys_text(self, keys: Keys) -> str:
        """A long list of labels is written once, as a function."""
        if len(text := key_list(keys)) <= _LONGEST_KEY_LIST:
            return text
        labels = tuple(map(str, keys))
        if labels not in self.key_lists:
            naming = Naming(
                [*words_of(labels[0], 2), "to", *words_of(labels[-1], 2)], [], Area("", len(labels), 14, 1, 1)
            )
            self.key_lists[labels] = name = unique_names([naming._replace(qualifiers=[str(len(labels))])], self.taken)[
                0
            ]
            self.functions.append(f"fn {name}() = {text}")
        return f"{self.key_lists[labels]}()"

    # Formulas

    @staticmethod
    def _indices(found: Declaration) -> list[str]:
        def index(axis: int) -> str:
            keys = found.keys[axis]
            if isinstance(keys, range):
                return INDICES[
                    "years" if keys[0] in YEARS and keys[-1] in YEARS and (axis or keys[0] != found.area.top) else axis
                ]
            return INDICES["labels"]

        names = [index(ROWS), index(COLUMNS)]
        return [INDICES[ROWS], names[COLUMNS]] if len(found.axes) == 2 and names[0] == names[1] else names

    def _write_formulas(self) -> None:
        changeable: set[Declaration] = set()
        indexed_by: dict[Declaration, set[Declaration]] = defaultdict(set)
        pending = [found for found in self.declarations if found.arms and not found.frozen_because]
        while pending:
            for done, found in enumerate(pending):
                progress.report("formulas written", done, len(pending))
                self.uses[found], self.arms[found] = {}, []
                for area, arm in found.arms:
                    self.arms[found] += self._arms(found, area, arm, changeable, indexed_by)
            # Labels that are an input too can be changed, so they cannot also stand as keys.
            read = {used for uses in self.uses.values() for used in uses}
            changeable |= (
                now := {d for d in indexed_by if (d in read or d.table) and not (d.table and d.table.key is d)}
                - changeable
            )
            pending = [found for found in self.declarations if any(found in indexed_by[labels] for labels in now)]
        self.declarations = [d for d in self.declarations if d not in indexed_by or d in changeable or d.table]

    def _arms(
        self,
        found: Declaration,
        area: Area,
        arm: Formula | Declaration,
        changeable: set[Declaration],
        indexed_by: dict[Declaration, set[Declaration]],
    ) -> Iterator[Arm]:
        references = References(self.layout, found, area, self._indices(found), self._fixed_ranges)
        try:
            if isinstance(arm, Declaration) or arm is SPACER:
                text = references.typed(arm) if isinstance(arm, Declaration) else literal(None)
            else:
                expressions = Expressions(references, arm, self._range_name, lambda labels: labels not in changeable)
                text = expressions.text()
                for labels in expressions.indexed_by:
                    indexed_by[labels].add(found)
        except Split as split:
            span = area.span(split.axis)
            for first, stop in pairwise([span.start, *split.starts, span.stop]):
                yield from self._arms(found, area.along(split.axis, first, stop - 1), arm, changeable, indexed_by)
        else:
            self.uses[found] |= references.used
            yield Arm(area, text)

    def _share_formulas(self) -> None:
        """A formula that stands on several sheets, with other operands, becomes one function."""
        uses: dict[tuple[object, ...], list[tuple[Declaration, int, list[str]]]] = defaultdict(list)
        for found, arms in self.arms.items():
            for place, arm in enumerate(arms):
                parts = _OPERAND.split(arm.text)
                operands = list(dict.fromkeys(parts[1::2]))
                is_long = len("x".join(parts[::2])) >= _SHORTEST_FUNCTION and parts[3:]
                is_arithmetic = re.search(r" [-+*/] |\^|if |m(?:in|ax)\(|round", "".join(parts[::2]))
                if is_long and is_arithmetic and len(operands) <= _MOST_PARAMETERS:
                    uses[tuple(operands.index(p) if n % 2 else p for n, p in enumerate(parts))].append(
                        (found, place, operands)
                    )
        names = {*BUILTINS, *self.key_lists.values()}
        for template, callers in uses.items():
            if len({found.area.sheet for found, _, _ in callers}) < 2:
                continue
            first, area = callers[0][0], callers[0][0].area
            words = _common_words([found.name for found, _, _ in callers], 1)
            own = (_common_words([operands[n] for _, _, operands in callers], 1) for n in range(len(callers[0][2])))
            parameters = _distinct([identifier(found) if found else "x" for found in own])
            name = unique_names([Naming([*(words or _nature(template)), "rule"], [first.name], area)], names)[0]
            body = "".join(parameters[part] if isinstance(part, int) else str(part) for part in template)
            self.functions.append(f"fn {name}({', '.join(parameters)}) = {body}  {_cite(area, lead=RANGE_NOTE)}")
            for found, place, operands in callers:
                self.arms[found][place] = self.arms[found][place]._replace(text=f"{name}({', '.join(operands)})")

    def _formula(self, found: Declaration) -> tuple[str, str]:
        """The indices after the name, and the formula."""
        indices, parts = self._indices(found), defaultdict(list)
        for area, text in self.arms[found]:
            parts[unmarked(text)].append(area)
        if len(found.axes) == 1 and len(parts) == found.area.size:
            pairs = zip(found.keys[found.axes[0]], parts, strict=True)
            return "", "{\n" + "".join(f"    {written(key)}: {text},\n" for key, text in pairs) + "}"
        loops = ", ".join(f"{indices[axis]} in {self._keys_text(found.keys[axis])}" for axis in found.axes)
        is_in_order = len(found.axes) == 1 and len(parts) == len(self.arms[found])
        texts = list(parts) if is_in_order else sorted(parts, key=lambda text: sum(area.size for area in parts[text]))
        arms = {text: f"({text})" if text.startswith("if ") else text for text in texts[:-1]}
        lines = [f"if {_condition(found, indices, parts[text], is_in_order)} then {arm}" for text, arm in arms.items()]
        return f"[{loops}]" * bool(loops), "\n    " * bool(lines) + "\n    else ".join([*lines, texts[-1]])

    # Files

    def _links(self) -> list[str]:
        """The cells that only repeat others, listed out of the way of the formulas."""
        links = (found for found in self.layout.declarations if found.repeats)
        cited = [_cite(at, own) for link in links for at, _, own in self.layout.tiles(link.area)]
        return ["\n    ".join(['source links = "Cells that only repeat others"', *cited])] if cited else []

    def _declaration(self, found: Declaration) -> str:
        model, area = self.model, found.area
        if found.table:
            file = f"{found.table.name}.csv" if self.folder and found.table.area.size > _LARGEST_IN_PLACE else None
            text, content = inputs.table_text(model, found.table, file)
            self.files |= {f"{self.folder}/{file}": content} if file else {}
            return _described(found.label) + text + ("" if file else "\n    ")
        lead = _described(found.label)
        if reason := found.frozen_because:
            value = inputs.value_text(model, found, self._keys_text, empty="sheet.unsaved()")
            return f"{lead}assume {found.name} = sheet.frozen({value}) because {written(printable(reason))}"
        unit = inputs.unit_of(model, area)
        unit = f": {unit}" if unit and (found.is_input or unit != "date") else ""
        if found.is_input:
            return f"{lead}param {found.name}{unit} = {inputs.value_text(model, found, self._keys_text)}"
        indices, formula = self._formula(found)
        return f"{lead}{'output' if found.is_output else 'let'} {found.name}{indices}{unit} = {formula}"

    def _sections(self) -> dict[str, list[str]]:
        """The declarations of each sheet. Sheets come after those that they read, where that is possible."""
        sections = defaultdict(list)
        rank = {found: place for place, found in enumerate(self.outputs)}
        for found in sorted(self.declarations, key=lambda found: rank.get(found, -1)):
            if not found.table or found is found.table.columns[0]:
                text = self._declaration(found)
                cited = " ".join(map(_cite, found.table.areas if found.table else [found.area]))
                sections["" if found.is_output else found.area.sheet].append(
                    f"{text}{' ' * (text[-1] != ' ') * 2}{cited}"
                )
        for text, (name, area) in self.ranges.items():
            sections[area.sheet].append(f"let {name} = {text}  {_cite(area, lead=RANGE_NOTE)}")
        for found in circular(self.layout, self.uses):
            values = [self.model.book.sheets[found.area.sheet].value(cell) for cell in found.area.positions()]
            numbers = [value for value in values if type(value) is float]
            near = f" near {numeral(float(f'{sum(numbers) / len(numbers):.4g}'))}" if numbers else ""
            sections[""] += [f"circular {found.name}{near}"] * bool(self.model.kinds_in(found.area) & Kinds.NUMBER)
        graph = networkx.DiGraph(
            (used.area.sheet, found.area.sheet) for found in self.uses for used in self.uses[found]
        )
        graph.add_nodes_from(self.model.book.sheets)
        place, groups = {name: n for n, name in enumerate(self.model.book.sheets)}, networkx.condensation(graph)
        members = {group: sorted(groups.nodes[group]["members"], key=place.__getitem__) for group in groups}
        order = networkx.lexicographical_topological_sort(groups, lambda group: place[members[group][0]])
        return {
            name: sections[name]
            for name in [*(name for group in order for name in members[group]), ""]
            if sections[name]
        }

    def texts(self) -> tuple[str, dict[str, str]]:
        """The regime, and each other file by its path from the regime's folder."""
        file, sections = PurePath(self.model.book.file), self._sections()
        results = sections.pop("", [])
        title, source = written(printable(file.stem)), f"source book = {written(printable(file.name))}"
        if not self.folder:
            body = [part for name, found in sections.items() for part in (f"# Sheet: {printable(name)}", *found)]
            return _file(
                f"regime {title}",
                source,
                *self.functions,
                *body,
                *["# Results"] * bool(results),
                *results,
                *self._links(),
            ), {}
        sheets = list(sections)
        size, parent = -(-len(sheets) // _MOST_PARTS) or 1, "shared"
        self.files[f"{self.folder}/{parent}.regime"] = _file(
            'regime "What the sheets share"', source, *self.functions, *self._links()
        )
        groups = [sheets[start : start + size] for start in range(0, len(sheets), size)]
        names = unique_names(
            [Naming(words_of(group[0]) or ["sheet"], [], Area(group[0], 1, 1, 1, 1)) for group in groups], {parent}
        )
        for name, group in zip(names, groups, strict=True):
            header = f"regime {written(printable(', '.join(group)))} extends {parent}"
            self.files[f"{self.folder}/{name}.regime"] = _file(
                header, *(text for sheet in group for text in sections[sheet])
            )
            parent = name
        note = f"# Each sheet is a part in the folder {self.folder}, and extends the one before it."
        return _file(f"regime {title} extends {self.folder}.{parent}", note, *results), self.files


def _file(*parts: str) -> str:
    return "\n\n".join(parts) + "\n"


def _condition(found: Declaration, indices: Sequence[str], parts: Sequence[Area], is_in_order: bool) -> str:
    """For arms in the order of the keys, only the end of each has to be tested."""

    def test(axis: int, places: Sequence[int]) -> str:
        keys, index = [found.key(axis, place) for place in sorted(places)], indices[axis]
        if len(keys) == 1:
            return f"{index} == {written(keys[0])}"
        if not isinstance(found.keys[axis], range) or max(places) - min(places) >= len(places):
            return f"{index} in {key_list(keys)}"
        if is_in_order or keys[0] == found.keys[axis][0]:
            return f"{index} <= {keys[-1]}"
        return f"{index} >= {keys[0]}" if keys[-1] == found.keys[axis][-1] else f"{keys[0]} <= {index} <= {keys[-1]}"

    columns: dict[range, list[int]] = defaultdict(list)
    for part in parts:
        columns[part.span(ROWS)] += part.span(COLUMNS)
    rows: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for span, places in columns.items():
        rows[tuple(places)] += span
    pairs = (((ROWS, down), (COLUMNS, across)) for across, down in rows.items())
    return " or ".join(
        " and ".join(test(axis, places) for axis, places in pair if len(places) < len(found.area.span(axis)))
        for pair in pairs
    )


def _common_words(texts: Sequence[str], least: int) -> list[str]:
    """The words of the names that more than so many of the texts have."""
    names = [re.sub(r"^(?:sheet\.\w+\(|\[)+", "", text).partition("[")[0].partition(",")[0] for text in texts]
    counts = Counter(word for name in names for word in dict.fromkeys(re.findall(r"[^\W_]+", name)))
    return [word for word, times in counts.items() if times > max(least, len(texts) // 2)][:3]


def _nature(template: Sequence[object]) -> list[str]:
    """What a function that serves unlike values is called after."""
    text = " ".join(map(str, template))
    calls = [name for name in re.findall(r"(\w+)\(", text) if name not in ("equal", "number", "result")]
    return list(dict.fromkeys(calls))[:2] or ["choice" if "if " in text else "shared"]


def _distinct(names: Sequence[str]) -> list[str]:
    found: list[str] = []
    for name in names:
        numbered = (f"{name}_{n}" for n in count(1) if f"{name}_{n}" not in (*names, *found))
        found.append(next(numbered) if names.count(name) > 1 else name)
    return found
