"""Writes a rewritten formula in the language: plainly where a spreadsheet's rules cannot matter, else with `sheet`."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

from attrs import define, field

from regime_engine.excel.importing.layout import Declaration
from regime_engine.excel.importing.literals import literal, numeral
from regime_engine.excel.importing.model import Kinds, as_result, outcomes, reads
from regime_engine.excel.importing.references import References, Shape, Written, name_of
from regime_engine.excel.importing.rewriting import COMPARISONS, FALSE, TRUE, is_range, whole
from regime_engine.excel.reading.formulas import Call, Constant, Formula, Reference, walk
from regime_engine.functions.sheet import FUNCTIONS
from regime_engine.tables.addresses import COLUMNS, ROWS, Area

OPEN, CLOSE = "\x01", "\x02"
"""Around each operand that would be an argument if the formula became a function. No written text holds them."""


class Binds(IntEnum):
    IF = auto()
    OR = auto()
    AND = auto()
    NOT = auto()
    COMPARISON = auto()
    SUM = auto()
    PRODUCT = auto()
    SIGN = auto()
    POWER = auto()
    TERM = auto()


class Code(NamedTuple):
    text: str
    binds: Binds = Binds.TERM

    def within(self, least: int) -> str:
        return self.text if self.binds >= least else f"({self.text})"


Part = tuple[Written, Area | None]
"""An argument of a function such as SUM, with its cells if it is a reference."""

_BINDS = {"+": Binds.SUM, "-": Binds.SUM, "*": Binds.PRODUCT, "/": Binds.PRODUCT}
_PLAIN = {"abs": "abs", "sqrt": "sqrt", "exp": "exp", "ln": "ln", "int": "floor", "norm_s_inv": "normal_quantile"}
_PLAIN |= {"norm_s_dist": "normal_cdf"}
_ROUNDINGS = {"round": "", "roundup": ', mode = "up"', "rounddown": ', mode = "down"'}
_OF_ONE_SERIES = {"average": "mean", "median": "median", "stdev": "stdev", "var": "variance", "product": "product"}
_OF_NUMBERS = frozenset({*_OF_ONE_SERIES, "sum", "min", "max", "sumsq", "geomean", "stdev_p", "var_p", "count"})
_IN_ANY_ORDER = _OF_NUMBERS | {"counta", "all", "any"}
_SHAPED = frozenset(
    [
        "transpose",
        "mmult",
        "spill",
        "element",
        "offset",
        "vlookup",
        "hlookup",
        "height",
        "width",
        "rows",
        "columns",
        "sort",
        "unique",
    ]
)
_SHAPED |= {"linest", "filter", "sequence", "INDIRECT"}
_CATCHERS = frozenset({"iferror", "ifna", "iserror", "iserr", "isna", "isnumber", "istext", "count"})
_LONGEST_IN_PLACE = 100


def unmarked(text: str) -> str:
    return text.replace(OPEN, "").replace(CLOSE, "")


def _operand(text: str) -> Code:
    return Code(OPEN + unmarked(text) + CLOSE)


def _of_parts(name: str, parts: Sequence[Part]) -> Code:
    texts = [OPEN + part.text + CLOSE if area else part.text for part, area in parts]
    return Code(f"sheet.{name}({', '.join(texts) or literal(None)})")


def _calls(formula: Formula) -> list[Call]:
    return [part for part in walk(formula) if isinstance(part, Call)]


@lru_cache(maxsize=1024)
def _minds_direction(formula: Formula) -> bool:
    """Whether a row has to be told from a column. A list is otherwise written the same for both."""
    calls = _calls(formula)
    if any(found.name in _SHAPED or (found.name == "index" and len(found.arguments) > 2) for found in calls):
        return True
    if any(found.name == "ARRAY" for found in calls):
        return True
    return not all(reference.top == reference.bottom for reference, _ in reads(formula))


@define
class Expressions:
    """For the copies of one formula that fill a part of a declaration."""

    references: References
    formula: Formula
    name_range: Callable[[str, Area], str]
    """Gives a long range a declaration of its own."""
    fixed_keys: Callable[[Declaration], bool]
    """Whether the labels that an input holds may stand as keys, which cannot be changed."""
    indexed_by: set[Declaration] = field(factory=set)

    def text(self) -> str:
        kinds, found = self._kinds(self.formula), self._code(self.formula)
        return found.text if as_result(kinds) == kinds else f"sheet.result({found.text})"

    def _kinds(self, formula: Formula) -> Kinds:
        return self.references.layout.model.kinds_of(formula, self.references.copies)

    def _is(self, formula: Formula, kind: Kinds) -> bool:
        return self._kinds(formula) in kind and not is_range(formula)

    def _number(self, formula: Formula) -> Code:
        if isinstance(formula, Constant) and whole(formula) is not None and type(formula.value) is not float:
            return Code(str(whole(formula)))
        found = self._code(formula)
        return found if self._is(formula, Kinds.NUMBER) else Code(f"sheet.number({found.text})")

    def _truth(self, formula: Formula) -> Code:
        found = self._code(formula)
        if self._is(formula, Kinds.TRUTH):
            return found
        if self._is(formula, Kinds.NUMBER):
            return Code(f"{found.within(Binds.SUM)} != 0", Binds.COMPARISON)
        return Code(f"sheet.truth({found.text})")

    def _code(self, formula: Formula, is_flat: bool = False) -> Code:
        if isinstance(formula, Reference):
            return _operand(self._range(formula, is_flat))
        if not isinstance(formula, Call):
            assert isinstance(formula, Constant)
            text = literal(formula.value)
            return Code(text, Binds.SIGN if text[0] == "-" else Binds.TERM)
        name, arguments = formula.name, formula.arguments
        if name in _BINDS:
            left, right = map(self._number, arguments)
            return Code(f"{left.within(_BINDS[name])} {name} {right.within(_BINDS[name] + 1)}", _BINDS[name])
        if name in COMPARISONS:
            return self._comparison(name, *arguments)
        if name in FUNCTIONS:
            found = self._plain(name, arguments) or Code(f"sheet.{name}({', '.join(self._arguments(name, arguments))})")
            return _operand(found.text) if is_range(formula) else found
        return getattr(self, "_on_" + {"^": "power"}.get(name, name.lower().replace(".", "_")))(*arguments)  # type: ignore[no-any-return]

    def _range(self, reference: Reference, is_flat: bool) -> str:
        text, shape = self.references.cells(reference)
        copies = self.references.copies
        is_fixed = all(
            b.fixed or len(copies.span(axis)) == 1 for axis in (ROWS, COLUMNS) for b in reference.bounds(axis)
        )
        if is_fixed and len(text) > _LONGEST_IN_PLACE and not reference.is_cell:
            text = self.name_range(text, reference.swept(copies))
        return f"sheet.rows({text})" if shape is Shape.ROW and not is_flat and _minds_direction(self.formula) else text

    def _arguments(self, name: str, arguments: Sequence[Formula]) -> list[str]:

        types = FUNCTIONS[name].types
        is_flat = name not in _SHAPED and name != "sumproduct" and (name, len(arguments)) != ("index", 3)
        if name == "xlookup":
            is_flat = all(isinstance(part, Reference) and part.top == part.bottom for part in arguments[1:3])
        return [self._code(x, is_flat and types.type_at(n) in ("Cells", "Grid")).text for n, x in enumerate(arguments)]

    def _parts(self, name: str, arguments: Sequence[Formula]) -> list[Part]:
        """Text and truth values count as numbers when they are given directly, but not in a range."""
        parts: list[Part] = []
        for argument in arguments:
            if isinstance(argument, Reference):
                parts += self.references.parts(argument)
            elif is_range(argument) or (outcomes(argument)[1] and not self._is(argument, Kinds.NUMBER)):
                parts.append((Written(self._code(argument).text, Shape.GRID), None))
            elif name in _OF_NUMBERS and name != "count":
                parts.append((Written(self._number(argument).text), None))
            else:
                parts.append((Written(self._code(argument).text, Shape.GRID), None))
        return parts

    # Functions that the language has

    def _plain(self, name: str, arguments: Sequence[Formula]) -> Code | None:
        if name in _OF_NUMBERS:
            parts = self._parts(name, arguments)
            return self._statistic(name, parts) or _of_parts(name, parts)
        if name == "lookup":
            return self._index(*arguments) if len(arguments) == 3 else None
        if any(map(is_range, arguments)):
            return _of_parts(name, self._parts(name, arguments)) if name in _IN_ANY_ORDER else None
        if name in _PLAIN and arguments[1:] in ((), (TRUE,)):
            return Code(f"{_PLAIN[name]}({self._number(arguments[0]).text})")
        decimals = whole(arguments[1]) if arguments[1:] else 0
        if name in _ROUNDINGS and decimals is not None and abs(decimals) <= 15:
            return Code(
                f"round({self._number(arguments[0]).text}, {numeral(float(f'1e{-decimals}'))}{_ROUNDINGS[name]})"
            )
        # `and` stops at the first false test, where a spreadsheet would go on to an error in a later one.
        if name in ("all", "any") and all(self._is(part, Kinds.TRUTH) for part in arguments):  # noqa: SIM102
            if not any(self.references.layout.model.may_fail(part, self.references.copies) for part in arguments[1:]):
                word, binds = (" and ", Binds.AND) if name == "all" else (" or ", Binds.OR)
                return Code(word.join(self._code(part).within(binds) for part in arguments), binds)
        return _of_parts(name, self._parts(name, arguments)) if name in _IN_ANY_ORDER else None

    def _statistic(self, name: str, parts: Sequence[Part]) -> Code | None:
        model = self.references.layout.model
        if not parts or not all(
            model.kinds_in(area) in Kinds.NUMBER if area else p.shape is Shape.CELL for p, area in parts
        ):
            return None
        texts = [OPEN + part.text + CLOSE if area else part.text for part, area in parts]
        are_cells = [part.shape is Shape.CELL for part, _ in parts]
        if name == "sum" and len(parts) <= _LONGEST_IN_PLACE // 5:
            is_term = [area or not re.search("[ -]", text) for text, (_, area) in zip(texts, parts, strict=True)]
            terms = zip(texts, are_cells, is_term, strict=True)
            text = " + ".join(
                f"sum({text})" if not cell else text if term else f"({text})" for text, cell, term in terms
            )
            return Code(text, Binds.SUM if parts[1:] else Binds.TERM)
        if name in ("min", "max"):
            inner = [text if cell else f"{name}({text})" for text, cell in zip(texts, are_cells, strict=True)]
            return Code(f"{name}({', '.join(inner)})" if parts[1:] or are_cells[0] else inner[0])
        if name in (*_OF_ONE_SERIES, "sum") and (all(are_cells) or not parts[1:]):
            series = f"[{', '.join(texts)}]" if all(are_cells) else texts[0]
            return Code(f"{_OF_ONE_SERIES.get(name, name)}({series})")
        return None

    def _index(self, x: Formula, keys: Formula, values: Formula) -> Code | None:
        """An exact lookup is an index where the labels are the keys, and every value looked up is spelt as they are."""
        layout, copies = self.references.layout, self.references.copies
        if not (isinstance(keys, Reference) and isinstance(values, Reference) and isinstance(x, Reference | Constant)):
            return None
        if any(found.name in _CATCHERS for found in _calls(self.formula)) or is_range(x):
            return None
        areas = [reference.swept(copies) for reference in (keys, values)]
        tiles = [layout.tiles(area) for area in areas]
        if any(r.swept(Area.of(copies.sheet, copies.corner)) != a for r, a in zip((keys, values), areas, strict=True)):
            return None
        if any(len(found) != 1 or found[0].own != found[0].declaration.area for found in tiles):
            return None
        labels, target = tiles[0][0].declaration, tiles[1][0].declaration
        if not (labels.is_input and len(target.axes) == 1 and self.fixed_keys(labels)):
            return None
        if [a.size for a in areas] != [labels.area.size, target.area.size]:
            return None
        sheets = layout.model.book.sheets
        known = list(map(sheets[labels.area.sheet].value, labels.area.positions()))
        sought = x.swept(copies) if isinstance(x, Reference) else None
        wanted = set(map(sheets[sought.sheet].value, sought.positions())) if sought else {x.value}  # type: ignore[union-attr]
        if (
            known != list(target.keys[target.axes[0]])
            or not wanted <= set(known)
            or self._kinds(x) not in Kinds.TEXT | Kinds.NUMBER
        ):
            return None
        if len({str(key).casefold() for key in known}) < len(known) or any(set("*?~") & set(str(key)) for key in known):
            return None
        self.references.used[target] = None
        self.indexed_by.add(labels)
        return _operand(name_of(target, self._code(x).text))

    # Operators and conditions

    def _comparison(self, sign: str, left: Formula, right: Formula) -> Code:
        one, other = self._code(left), self._code(right)
        if sign == "=" and right == TRUE and self._is(left, Kinds.TRUTH):
            return one
        alike = (Kinds.NUMBER, Kinds.TRUTH) if sign in ("=", "<>") else (Kinds.NUMBER,)
        if any(self._is(left, kind) and self._is(right, kind) for kind in alike):
            spelt = {"=": "==", "<>": "!="}.get(sign, sign)
            return Code(f"{one.within(Binds.SUM)} {spelt} {other.within(Binds.SUM)}", Binds.COMPARISON)
        if sign not in ("=", "<>"):
            return Code(f'sheet.compare({one.text}, "{sign}", {other.text})')
        same = f"sheet.equal({one.text}, {other.text})"
        return Code(same) if sign == "=" else Code(f"not {same}", Binds.NOT)

    def _on_power(self, base: Formula, exponent: Formula) -> Code:
        return Code(f"{self._number(base).within(Binds.TERM)}^{self._number(exponent).within(Binds.TERM)}", Binds.POWER)

    def _on_negate(self, operand: Formula) -> Code:
        return Code(f"-{self._number(operand).within(Binds.TERM)}", Binds.SIGN)

    def _on_percent(self, operand: Formula) -> Code:
        found = self._number(operand)
        if isinstance(operand, Constant) and type(operand.value) is float:
            return Code(f"{found.text}%", found.binds)
        return Code(f"{found.within(Binds.PRODUCT)} / 100", Binds.PRODUCT)

    def _on_if(self, *arguments: Formula) -> Code:
        if arguments[1:] == (FALSE, TRUE):
            return Code(f"not {self._truth(arguments[0]).within(Binds.COMPARISON + 1)}", Binds.NOT)
        pairs = zip(arguments[:-1:2], arguments[1::2], strict=True)
        branches = (
            f"if {self._truth(test).within(Binds.OR)} then {self._code(arm).within(Binds.OR)} else "
            for test, arm in pairs
        )
        return Code("".join(branches) + self._code(arguments[-1]).text, Binds.IF)

    def _on_choose(self, which: Formula, *arms: Formula) -> Code:
        cases = "".join(f"{place}: {self._code(arm).text}, " for place, arm in enumerate(arms, 1))
        return Code(f'match floor({self._number(which).text}) {{ {cases}else: sheet.error("#VALUE!") }}')

    def _on_here(self, axis: Formula, plus: Formula) -> Code:
        text = self.references.here(whole(axis) or 0, whole(plus) or 0)
        return Code(_operand(text).text, Binds.TERM if text.isalnum() else Binds.SUM)

    def _on_array(self, *rows: Call) -> Code:
        lists = [[self._code(item).text for item in row.arguments] for row in rows]
        if all(len(items) == 1 for items in lists):
            return Code(f"[{', '.join(items[0] for items in lists)}]")
        return Code(f"sheet.rows({', '.join('[' + ', '.join(items) + ']' for items in lists)})")

    def _on_indirect(self, address: Formula, *targets: Formula) -> Code:
        texts = [self._code(part).text for part in targets]
        pairs = ", ".join(f"{key}: {cells}" for key, cells in zip(texts[::2], texts[1::2], strict=True))
        return Code(f"sheet.indirect({self._code(address).text}, {_operand(f'{{ {pairs} }}' if pairs else '[]').text})")

    def _on_what_if(self, result: Formula, *settings: Formula) -> Code:
        pairs = zip(settings[::2], settings[1::2], strict=True)
        changes = ", ".join(f"{self._code(cell).text} = {self._setting(cell, value)}" for cell, value in pairs)
        return Code(unmarked(f"{self._code(result).text} with ({changes})"), Binds.POWER)

    def _setting(self, cell: Formula, value: Formula) -> str:
        return (self._number if self._is(cell, Kinds.NUMBER) else self._code)(value).text
