"""Rewrites a formula into few forms: references with their sheets, operators, and calls of the `sheet` library.

Defined names, structured references and implicit intersections are resolved here. A library function has its name in
lower case. The forms in capitals are IF (tests and arms in turn), CHOOSE, NEGATE, PERCENT, ARRAY, HERE (the formula's
own row or column, plus a number), INDIRECT (a text, then addresses and their ranges) and WHAT.IF.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache

from attrs import define, evolve, field

from regime_engine.excel.reading.formulas import (
    Bound,
    Call,
    CellError,
    CellValue,
    Constant,
    Formula,
    Name,
    Reference,
    Structured,
    Unreadable,
    parse_formula,
    walk,
)
from regime_engine.excel.reading.workbook import Workbook
from regime_engine.functions.sheet import FUNCTIONS
from regime_engine.tables.addresses import COLUMNS, LAST_COLUMN, LAST_ROW, ROWS, Area, Position

ARITHMETIC = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "^": "power"}
COMPARISONS = ("=", "<>", "<", "<=", ">", ">=")
OMITTED, TRUE, FALSE = Constant(None), Constant(True, is_truth=True), Constant(False, is_truth=True)

_SYNONYMS = dict(
    pair.split(">")
    for pair in """AND>all OR>any CONCATENATE>join TRUNC>rounddown LOG10>log VALUE>number
    NUMBERVALUE>number PERCENTILE.INC>percentile QUARTILE.INC>quartile STDEV.S>stdev STDEVP>stdev_p VAR.S>var
    VARP>var_p COVAR>covariance_p PEARSON>correl FORECAST.LINEAR>forecast RANK.EQ>rank
    MODE.SNGL>mode NORMSDIST>norm_s_dist LOGNORMDIST>lognorm_dist LOGINV>lognorm_inv CONFIDENCE>confidence_norm
    PERCENTRANK.INC>percentrank
    NORMSINV>norm_s_inv NORMDIST>norm_dist NORMINV>norm_inv COUNTIF>countifs NOT>negation CEILING.PRECISE>ceiling_math
    FLOOR.PRECISE>floor_math VSTACK>rows HSTACK>columns""".split()  # noqa: SIM905
)
# Google Sheets has a function for each operator.
_OPERATORS = {"EQ": "=", "NE": "<>", "LT": "<", "LTE": "<=", "GT": ">", "GTE": ">=", "ADD": "+", "MINUS": "-"}
_OPERATORS |= {"MULTIPLY": "*", "DIVIDE": "/", "POW": "^", "POWER": "^"}
_OUTSIDE = {
    **dict.fromkeys(("NOW", "TODAY"), "It reads the clock."),
    **dict.fromkeys(("RAND", "RANDBETWEEN", "RANDARRAY"), "It draws a random number."),
    **dict.fromkeys(("CELL", "INFO"), "It reads the file's own name or settings."),
}
_NOT_IN_WORKBOOKS = {"result", "frozen", "unsaved", "error", "equal", "compare", "pick", "truth", "blank", "grid"}
_NOT_IN_WORKBOOKS |= {"part", "chain", "element", "spill", "join", "position", "negation", "height", "width"}
_ARRAYS_INSIDE = frozenset(
    """sumproduct lookup xlookup xmatch index mmult filter sort unique linest slope intercept forecast correl rsq steyx
    covariance_s covariance_p irr xirr xnpv trend growth sumxmy2 rows columns""".split()  # noqa: SIM905
)
"""Functions that work through an expression on ranges cell by cell, even outside an array formula."""
_SUBTOTALS = "AVERAGE COUNT COUNTA MAX MIN PRODUCT STDEV STDEVP SUM VAR VARP".split()  # noqa: SIM905
_AGGREGATES = [*_SUBTOTALS, "MEDIAN", "MODE", "LARGE", "SMALL", "PERCENTILE", "QUARTILE"]
_SLACK = 1_000
"""A range that runs this far past the end of a sheet is cut there."""
_MOST_NAMES = 2_000


class Untranslatable(Exception):
    """Its argument is the reason, as a sentence."""


def number(value: float) -> Constant:
    return Constant(float(value))


def whole(formula: Formula) -> int | None:
    """The value of a constant, as a count."""
    is_count = isinstance(formula, Constant) and not isinstance(formula.value, str | CellError)
    return int(formula.value or 0) if is_count else None  # type: ignore[union-attr, arg-type]


def error(code: str) -> Constant:
    return Constant(CellError(code))


def call(name: str, *arguments: Formula) -> Call:
    return Call(name, arguments)


def here(axis: int, plus: int) -> Call:
    return call("HERE", number(axis), number(plus))


def plus(formula: Formula, other: Formula, sign: str = "+") -> Formula:
    size = whole(other)
    if size is not None and isinstance(formula, Call) and formula.name == "HERE":
        axis, own = (whole(argument) or 0 for argument in formula.arguments)
        return here(axis, own + size if sign == "+" else own - size)
    if size is not None and (own_size := whole(formula)) is not None:
        return number(own_size + size if sign == "+" else own_size - size)
    return formula if size == 0 else call(sign, formula, other)


def place_of(bound: Bound, axis: int) -> Formula:
    return number(bound.number) if bound.fixed else here(axis, bound.number)


def distance(first: Bound, last: Bound, axis: int) -> Formula:
    if first.fixed == last.fixed:
        return number(last.number - first.number)
    return plus(place_of(last, axis), place_of(first, axis), "-")


@lru_cache(maxsize=1 << 16)
def is_range(formula: Formula) -> bool:
    if not isinstance(formula, Call):
        return isinstance(formula, Reference) and not formula.is_cell
    name, arguments = formula.name, formula.arguments
    if name in ("IF", "CHOOSE", "INDIRECT", "iferror", "ifna"):
        return any(map(is_range, arguments))
    if name not in FUNCTIONS:
        return name == "ARRAY"
    types, first = FUNCTIONS[name].types, arguments[0] if arguments else None
    if types.gives in ("Grid", "Cells") or any(
        is_range(a) for n, a in enumerate(arguments) if not types.takes_range(n)
    ):
        return True
    if name == "index":
        lengths = [first.length(axis) for axis in (ROWS, COLUMNS)] if isinstance(first, Reference) else [1, 1]
        if len(arguments) == 2:
            return whole(arguments[1]) == 0 or 1 not in lengths
        return any(whole(arguments[1 + axis]) == 0 and lengths[axis] != 1 for axis in (ROWS, COLUMNS))
    if name == "xlookup":
        values = arguments[2]
        return isinstance(values, Reference) and 1 not in (values.length(ROWS), values.length(COLUMNS))
    return name == "filter" or (name == "offset" and any(whole(size) != 1 for size in arguments[3:]))


@cache
def _name_formula(text: str) -> Formula:
    """Its relative references count from A1, and round the sheet's edge."""

    def wrapped(formula: Formula) -> Formula:
        if isinstance(formula, Call):
            return Call(formula.name, tuple(map(wrapped, formula.arguments)))
        for axis, size in ((ROWS, LAST_ROW), (COLUMNS, LAST_COLUMN)):
            if isinstance(formula, Reference):
                ends = (b if b.fixed or b.number < size - _SLACK else b.plus(-size) for b in formula.bounds(axis))
                formula = formula.along(axis, *ends)
        return formula

    return wrapped(parse_formula(text, (1, 1)))


@define
class Rewriter:
    """For one cell. `work_out` gives the value of a rewritten formula there, from the workbook's stored values."""

    book: Workbook
    sheet: str
    at: Position
    work_out: Callable[[Formula, Area], CellValue]
    is_particular: bool = False
    """Whether the result may not hold for other copies of the formula."""
    _local: Mapping[str, Formula] = field(factory=dict, init=False)
    _names: int = field(default=0, init=False)
    _ends: Position = field(default=(1, 1), init=False)

    def rewritten(self, formula: Formula, is_array: bool) -> Formula:
        try:
            named = self._resolved(formula)
            sheets = [self.book.sheets[str(part.sheet)].used for part in walk(named) if isinstance(part, Reference)]
            self._ends = max((s.bottom for s in sheets), default=1), max((s.right for s in sheets), default=1)
            found = self._rewrite(named, is_array)
            return found if is_array else self._single(found, is_array)
        except Untranslatable as reason:
            return Unreadable(str(reason))
        except RecursionError:
            return Unreadable("Its defined names refer to each other in a loop.")

    # Names

    def _resolved(self, formula: Formula) -> Formula:
        """With references, to sheets that exist, in place of every kind of name."""
        if isinstance(formula, Unreadable):
            raise Untranslatable(formula.reason)
        if isinstance(formula, Reference):
            return self._placed_on_sheets(formula)
        if isinstance(formula, Structured):
            return self._structured(formula)
        if isinstance(formula, Name):
            return self._named(formula)
        if isinstance(formula, Constant):
            return formula
        if formula.name != "LET" or len(formula.arguments) % 2 == 0:
            return Call(formula.name, tuple(map(self._resolved, formula.arguments)))
        outer = self._local
        for name, value in zip(formula.arguments[:-1:2], formula.arguments[1::2], strict=True):
            self._local = {**self._local, name.name.casefold() if isinstance(name, Name) else "": self._resolved(value)}
        found, self._local = self._resolved(formula.arguments[-1]), outer
        return found

    def _named(self, name: Name) -> Formula:
        word, sheet = name.name.casefold(), self.book.sheet(name.sheet or self.sheet)
        self._names += 1
        if word in self._local:
            self._names += sum(1 for _ in walk(self._local[word]))
        if self._names > _MOST_NAMES:
            raise Untranslatable("Its names stand for too long a formula.")
        if word in self._local:
            return self._local[word]
        if defined := self.book.names.get((sheet.name if sheet else None, word)) or self.book.names.get((None, word)):
            return self._resolved(_name_formula(defined[1]))
        return self._structured(Structured(word, ())) if word in self.book.tables else error("#NAME?")

    def _placed_on_sheets(self, reference: Reference) -> Formula:
        for axis in (ROWS, COLUMNS):
            ends = reference.bounds(axis)
            reference = reference.along(axis, *(sorted(ends) if ends[0].fixed == ends[1].fixed else ends))
        if sheet := self.book.sheet(reference.sheet or self.sheet):
            return evolve(reference, sheet=sheet.name)
        order, ends_named = list(self.book.sheets.values()), map(self.book.sheet, str(reference.sheet).split(":"))
        places = sorted(order.index(found) for found in ends_named if found)
        if len(places) != 2:
            return error("#REF!")
        return Call("UNION", tuple(evolve(reference, sheet=found.name) for found in order[places[0] : places[1] + 1]))

    def _structured(self, written: Structured) -> Formula:
        own = Area.of(self.sheet, self.at)
        around = (t for t in self.book.tables.values() if t.area.sheet == self.sheet and t.area.holds(own))
        self.is_particular |= not written.table
        if not (table := self.book.tables.get(written.table.casefold()) if written.table else next(around, None)):
            return error("#REF!")
        area, headers = table.area, [" ".join(name.split()).casefold() for name in table.columns]
        first, last = area.top + table.header_rows, area.bottom - table.total_rows
        parts = {"#all": (area.top, area.bottom), "#data": (first, last), "#this row": (first, last)}
        parts |= {"#headers": (area.top, first - 1), "#totals": (last + 1, area.bottom)}
        words = [" ".join(part.split()).casefold() for part in written.parts]
        rows = [parts[word] for word in words if word in parts] or [(first, last)]
        names = [re.sub("'(.)", r"\1", word) for word in words if word not in parts]
        if not set(names) <= set(headers) or min(rows)[0] > max(rows)[1]:
            return error("#REF!")
        columns = [area.left + headers.index(name) for name in names] or [area.left, area.right]
        found = Reference.to(Area(area.sheet, min(rows)[0], min(columns), max(rows)[1], max(columns)))
        return found.along(ROWS, Bound(0, False), Bound(0, False)) if "#this row" in words else found

    # Ranges where one value is wanted

    def _single(self, formula: Formula, is_array: bool) -> Formula:
        """Outside an array formula, a range stands for its cell in the formula's own row or column."""
        if is_array or not is_range(formula):
            return formula
        if isinstance(formula, Call) and formula.name in ("IF", "CHOOSE"):
            return Call(formula.name, tuple(self._single(part, is_array) for part in formula.arguments))
        if not isinstance(formula, Reference):
            return formula
        self.is_particular = True
        area = formula.swept(Area.of(self.sheet, self.at))
        for axis in (ROWS, COLUMNS):
            span = area.span(axis)
            is_whole = span[0] == 1 and span[-1] >= self._ends[axis]
            if formula.length(axis) != 1 and len(span) > 1 and self.at[axis] not in span and not is_whole:
                return error("#VALUE!")
            own = Bound(0, False) if formula.length(axis) != 1 and len(span) > 1 else formula.bounds(axis)[0]
            formula = formula.along(axis, own, own)
        return formula

    def _clipped(self, reference: Reference) -> Reference:
        """All that one formula reads is cut at one place, so that its ranges keep equal lengths."""
        for axis in (ROWS, COLUMNS):
            first, last = reference.bounds(axis)
            end = max(self._ends[axis], first.at(self.at[axis]) + 1)
            if last.at(self.at[axis]) > end + _SLACK:
                reference = reference.along(axis, first, Bound(end))
        return reference

    # Calls

    def _rewrite(self, formula: Formula, is_array: bool) -> Formula:
        if not isinstance(formula, Call):
            return self._clipped(formula) if isinstance(formula, Reference) else formula
        name, given = _OPERATORS.get(formula.name, formula.name), formula.arguments
        if name in _OUTSIDE:
            raise Untranslatable(_OUTSIDE[name])
        if name in ARITHMETIC or name in COMPARISONS or name in ("NEGATE", "PERCENT"):
            return self._operation(name, [self._value(part, is_array) for part in given])
        if name in ("ARRAY", "ARRAY.ROW", "UNION"):
            return Call(name, tuple(self._rewrite(part, is_array) for part in given))
        special = getattr(self, "_on_" + {":": "span", "&": "join"}.get(name, name.lower()), None)
        if special and name not in ("JOIN", "SPAN"):
            try:
                return special(is_array, *given)  # type: ignore[no-any-return]
            except TypeError:
                raise Untranslatable(f"It gives {name} the wrong number of arguments.") from None
        word = _SYNONYMS.get(name) or name.lower().replace(".", "_")
        if word not in FUNCTIONS or name.lower() in _NOT_IN_WORKBOOKS:
            shown = name.rpartition("!")[2].removeprefix("_XLL.").removeprefix("_XLUDF.").removeprefix("__XLUDF.")
            raise Untranslatable(f"It calls {shown}, which is an add-in, a macro or a function with no translation.")
        return self._library(word, given, is_array)

    def _value(self, formula: Formula, is_array: bool) -> Formula:
        found = self._single(self._rewrite(formula, is_array), is_array)
        if isinstance(found, Call) and found.name == "UNION":
            return error("#VALUE!")
        return found

    def _library(self, name: str, given: Sequence[Formula], is_array: bool) -> Formula:
        types = FUNCTIONS[name].types
        if types.repeated == ("Cells",):
            given = [x for part in given for x in (part.arguments if _is_call(part, "UNION") else (part,))]  # type: ignore[union-attr]
        if not types.accepts(len(given)):
            raise Untranslatable(f"It gives {name.upper()} arguments that have no translation.")
        arguments = [
            self._rewrite(part, is_array or name in _ARRAYS_INSIDE)
            if types.type_at(place) in ("Cells", "Grid")
            else self._value(part, is_array)
            for place, part in enumerate(given)
        ]
        if any(_is_call(part, "UNION") for part in arguments):
            raise Untranslatable(f"It gives {name.upper()} several areas as one range.")
        if name == "negation" and not is_range(arguments[0]):
            return call("IF", arguments[0], FALSE, TRUE)
        return Call(name, tuple(arguments))

    def _operation(self, sign: str, operands: list[Formula]) -> Formula:
        if len(operands) != (1 if sign in ("NEGATE", "PERCENT") else 2):
            return error("#N/A")
        if not any(map(is_range, operands)):
            return call(sign, *operands)
        if sign in COMPARISONS:
            return (
                call("equal", *operands) if sign == "=" else call("compare", operands[0], Constant(sign), operands[1])
            )
        if sign in ARITHMETIC:
            return call(ARITHMETIC[sign], *operands)
        (operand,) = operands
        if sign == "NEGATE" and _is_call(operand, "subtract") and operand.arguments[0] == number(0):  # type: ignore[union-attr]
            return call("number", operand.arguments[1])  # type: ignore[union-attr]
        return call("subtract", number(0), operand) if sign == "NEGATE" else call("divide", operand, number(100))

    def _on_join(self, is_array: bool, *given: Formula) -> Formula:
        parts = [self._value(part, is_array) for part in given]
        return call("join", *(x for part in parts for x in (part.arguments if _is_call(part, "join") else (part,))))  # type: ignore[union-attr]

    def _on_true(self, is_array: bool) -> Formula:
        return TRUE

    def _on_false(self, is_array: bool) -> Formula:
        return FALSE

    def _on_na(self, is_array: bool) -> Formula:
        return error("#N/A")

    def _on_hyperlink(self, is_array: bool, link: Formula, shown: Formula | None = None) -> Formula:
        return self._value(shown or link, is_array)

    def _on_single(self, is_array: bool, formula: Formula) -> Formula:
        found = self._value(formula, False)
        return call("element", found, number(1), number(1)) if is_range(found) else found

    def _on_arrayformula(self, is_array: bool, formula: Formula) -> Formula:
        return self._rewrite(formula, True)

    def _cell(self, formula: Formula) -> Area:
        if not isinstance(formula, Reference):
            raise Untranslatable("It asks about a cell that a formula chooses.")
        self.is_particular = True
        return formula.swept(Area.of(self.sheet, self.at))

    def _on_anchorarray(self, is_array: bool, anchor: Formula) -> Formula:
        area = self._cell(anchor)
        found = self.book.sheets[area.sheet].arrays.get(area.corner)
        return Reference.to(found.area) if found else error("#REF!")

    def _on_isformula(self, is_array: bool, cell: Formula) -> Formula:
        area = self._cell(cell)
        return TRUE if area.corner in self.book.sheets[area.sheet].calculated else FALSE

    def _on_formulatext(self, is_array: bool, cell: Formula) -> Formula:
        area = self._cell(cell)
        text = self.book.sheets[area.sheet].formula_text(area.corner)
        return Constant(re.sub(r"_xl\w\w\.", "", text)) if text else error("#N/A")

    # Conditions

    def _on_if(self, is_array: bool, test: Formula, then: Formula, otherwise: Formula = FALSE) -> Formula:
        condition = self._value(test, is_array)
        arms = [number(0) if arm == OMITTED else self._rewrite(arm, is_array) for arm in (then, otherwise)]
        if is_range(condition):
            return call("pick", condition, *arms)
        if condition == TRUE:
            return arms[0]
        if _is_mark(arms[0]) and condition == call("=", arms[1], arms[0]):  # `IF(x = "-", "-", x)` is x.
            return arms[1]
        return call("IF", condition, arms[0], *(arms[1].arguments if _is_call(arms[1], "IF") else arms[1:]))  # type: ignore[union-attr]

    def _on_ifs(self, is_array: bool, test: Formula, then: Formula, *rest: Formula) -> Formula:
        return self._on_if(is_array, test, then, Call("IFS", rest) if rest else error("#N/A"))

    def _on_switch(self, is_array: bool, subject: Formula, *cases: Formula) -> Formula:
        tested = [call("=", subject, part) if place % 2 == 0 else part for place, part in enumerate(cases)]
        return self._on_ifs(is_array, *((*tested[:-1], TRUE, cases[-1]) if len(cases) % 2 else tested))

    def _on_choose(self, is_array: bool, which: Formula, first: Formula, *others: Formula) -> Formula:
        index, arms = self._value(which, is_array), (first, *others)
        if is_range(index):
            return self._on_switch(True, which, *(x for n, arm in enumerate(arms, 1) for x in (number(n), arm)))
        return call("CHOOSE", index, *(self._rewrite(arm, is_array) for arm in arms))

    # Places

    def _in_order(self, cells: Reference, axis: int) -> tuple[Bound, Bound]:
        """With one end fixed and the other not, copies may pass the fixed end."""
        self.is_particular |= cells.length(axis) is None
        first, last = sorted(cells.bounds(axis), key=lambda bound: bound.at(self.at[axis]))
        return first, last

    def _numbering(self, axis: int, is_array: bool, cells: Formula | None) -> Formula:
        found = self._rewrite(cells, is_array) if cells else None
        if found is None:
            return here(axis, 0)
        if not isinstance(found, Reference):
            raise Untranslatable("It asks for the place of a cell that a formula chooses.")
        first = place_of(self._in_order(found, axis)[0], axis)
        if not is_array or found.length(axis) == 1:
            return first
        sizes = [self._extent(axis, found), number(1)]
        return call("sequence", *(sizes[::-1] if axis else sizes), first)

    def _on_row(self, is_array: bool, cells: Formula | None = None) -> Formula:
        return self._numbering(ROWS, is_array, cells)

    def _on_column(self, is_array: bool, cells: Formula | None = None) -> Formula:
        return self._numbering(COLUMNS, is_array, cells)

    def _extent(self, axis: int, cells: Formula) -> Formula:
        if isinstance(cells, Reference):
            return plus(distance(*self._in_order(cells, axis), axis), number(1))
        return call("width" if axis else "height", self._rewrite(cells, True))

    def _on_rows(self, is_array: bool, cells: Formula) -> Formula:
        return self._extent(ROWS, cells)

    def _on_columns(self, is_array: bool, cells: Formula) -> Formula:
        return self._extent(COLUMNS, cells)

    def _on_offset(
        self,
        is_array: bool,
        base: Formula,
        down: Formula,
        across: Formula,
        height: Formula = OMITTED,
        width: Formula = OMITTED,
    ) -> Formula:
        start = self._rewrite(base, is_array)
        if not isinstance(start, Reference):
            raise Untranslatable("Its OFFSET starts from a cell that a formula chooses.")
        area = start
        places: list[Formula] = []
        sizes: list[Formula] = []
        for axis, (shift, size) in enumerate(((down, height), (across, width))):
            shift = self._value(shift, is_array)
            size = self._extent(axis, start) if size == OMITTED else self._value(size, is_array)
            first, steps, length = self._in_order(start, axis)[0], whole(shift), whole(size)
            if steps is not None and length is not None and length > 0:
                area = area.along(axis, first.plus(steps), first.plus(steps + length - 1))
                places.append(number(1))
            else:
                area = area.along(axis, Bound(1), Bound(max(self._ends[axis], 2)))
                # A fraction is dropped from the distance, which may be negative, and not from the place.
                places.append(plus(place_of(first, axis), call("rounddown", shift) if steps is None else shift))
            sizes.append(size)
        if places == [number(1)] * 2 and None not in map(whole, sizes) and area.length(ROWS) == whole(sizes[ROWS]):  # noqa: SIM102
            if area.length(COLUMNS) == whole(sizes[COLUMNS]):
                return area
        return call("offset", area, *places, *(sizes if sizes != [number(1)] * 2 else ()))

    def _on_span(self, is_array: bool, first: Formula, last: Formula) -> Formula:
        """`A1:INDEX(…)` and its kin."""
        ends = [self._corner(self._rewrite(end, is_array)) for end in (first, last)]
        (area, starts), (other, stops) = ends
        own, sizes = Area.of(self.sheet, self.at), []
        places: list[Formula] = []
        for axis in (ROWS, COLUMNS):
            bounds = sorted((*area.bounds(axis), *other.bounds(axis)), key=lambda bound: bound.at(own.corner[axis]))
            start = plus(distance(bounds[0], area.bounds(axis)[0], axis), starts[axis])
            stop = plus(distance(bounds[0], other.bounds(axis)[0], axis), stops[axis])
            is_known = None not in (whole(start), whole(stop))
            places.append(number(min(whole(start), whole(stop))) if is_known else call("min", start, stop))  # type: ignore[type-var, arg-type]
            gap = plus(stop, start, "-")
            sizes.append(plus(number(abs(whole(gap) or 0)) if is_known else call("abs", gap), number(1)))
            area = area.along(axis, bounds[0], bounds[-1])
        self.is_particular = True
        return (
            area if all(isinstance(end, Reference) for end in (first, last)) else call("offset", area, *places, *sizes)
        )

    def _corner(self, end: Formula) -> tuple[Reference, Sequence[Formula]]:
        """A range, and the row and column within it of one end of a span."""
        if isinstance(end, Reference):
            return end, [number(1)] * 2
        if isinstance(end, Call) and end.name in ("index", "offset", "lookup"):
            area, *places = end.arguments[:3]
            if end.name == "lookup":
                area, places = places[1], [call("position", *end.arguments[:2], *end.arguments[3:])]
            if isinstance(area, Reference):
                return area, places if places[1:] else [*places, number(1)][:: -1 if area.length(ROWS) == 1 else 1]
        raise Untranslatable("It makes a range from cells that a formula chooses.")

    def _on_address(self, is_array: bool, row: Formula, column: Formula, *rest: Formula) -> Formula:
        style, is_a1, sheet = (*rest, OMITTED, OMITTED, OMITTED)[:3]
        given = (row, column, number(1) if style == OMITTED else style, TRUE if is_a1 == OMITTED else is_a1)
        return self._library("address", given if sheet == OMITTED else (*given, sheet), is_array)

    def _on_indirect(self, is_array: bool, address: Formula, is_a1: Formula = TRUE) -> Formula:
        text = self._value(address, False)
        own = Area.of(self.sheet, self.at)
        self.is_particular |= not isinstance(text, Constant)
        value = text.value if isinstance(text, Constant) else self.work_out(text, own)
        if value is None or whole(is_a1) == 0:
            raise Untranslatable("The address that its INDIRECT reads cannot be worked out.")
        if isinstance(value, CellError):
            return call("INDIRECT", text)
        found = parse_formula(str(value), self.at)
        if isinstance(found, Unreadable) and "[" in str(value):
            raise Untranslatable(found.reason)
        target = self._resolved(found) if isinstance(found, Reference | Name | Structured) else OMITTED
        if isinstance(target, Reference):
            area = target.swept(own)
            used = self.book.sheets[area.sheet].used
            self._ends = max(self._ends[ROWS], used.bottom), max(self._ends[COLUMNS], used.right)
            target = self._clipped(Reference.to(area))
        else:
            target = error("#REF!")
        return target if isinstance(text, Constant) else call("INDIRECT", text, Constant(str(value)), target)

    # Lookups are narrowed to the rows and columns that they can read.

    def _on_match(self, is_array: bool, x: Formula, keys: Formula, mode: Formula = TRUE) -> Formula:
        return self._library("position", (x, keys, *_mode(mode)), is_array)

    def _line_lookup(self, axis: int, is_array: bool, x: Formula, table: Formula, n: Formula, mode: Formula) -> Formula:
        place = whole(n)
        if not (isinstance(table, Reference) and place and 0 < place <= (table.length(axis) or 0)):
            return self._library("vlookup" if axis else "hlookup", (x, table, n, mode), is_array)
        mode = call("IF", mode, number(1), number(0)) if whole(mode) is None else number(bool(whole(mode)))
        return self._library("lookup", (x, _line(table, axis, 1), _line(table, axis, place), *_mode(mode)), is_array)

    def _on_vlookup(self, is_array: bool, x: Formula, table: Formula, n: Formula, mode: Formula = TRUE) -> Formula:
        return self._line_lookup(COLUMNS, is_array, x, table, n, mode)

    def _on_hlookup(self, is_array: bool, x: Formula, table: Formula, n: Formula, mode: Formula = TRUE) -> Formula:
        return self._line_lookup(ROWS, is_array, x, table, n, mode)

    def _on_lookup(self, is_array: bool, x: Formula, keys: Formula, values: Formula | None = None) -> Formula:
        if values is None and isinstance(keys, Reference):
            height, width = keys.length(ROWS) or 1, keys.length(COLUMNS) or 1
            axis, last = (ROWS, height) if width > height else (COLUMNS, width)
            return self._line_lookup(axis, is_array, x, keys, number(last), TRUE)
        return self._library("lookup", (x, keys, values or keys, number(1)), is_array)

    def _on_xlookup(self, is_array: bool, x: Formula, keys: Formula, values: Formula, *rest: Formula) -> Formula:
        if rest[:1] == (OMITTED,):
            rest = (error("#N/A"), *rest[1:])
        return self._library("xlookup", (x, keys, values, *rest), is_array)

    def _on_index(self, is_array: bool, cells: Formula, *given: Formula) -> Formula:
        found = self._library("index", (cells, *given), is_array)
        assert isinstance(found, Call)
        table, *places = found.arguments
        if not isinstance(table, Reference):
            return found
        if len(places) == 1:
            places = [*places, number(0)][:: -1 if table.length(ROWS) == 1 else 1]
        left = []
        for axis, place in enumerate(map(whole, places)):
            if place and 0 < place <= (table.length(axis) or 0):
                table = _line(table, axis, place)
            elif place != 0:
                left.append((axis, places[axis]))
        if not left:
            return table
        if len(left) == 2 or table.length(1 - left[0][0]) != 1:
            return call("index", found.arguments[0], *places)
        which = left[0][1]
        if isinstance(which, Call) and which.name == "position":
            return call("lookup", *which.arguments[:2], table, *which.arguments[2:])
        return call("index", table, which)

    def _with_one_criterion(self, name: str, is_array: bool, where: Formula, test: Formula, xs: Formula) -> Formula:
        if isinstance(where, Reference) and isinstance(xs, Reference):  # Only its first cell counts.
            for axis in (ROWS, COLUMNS):
                if (length := where.length(axis)) and length != xs.length(axis):
                    xs = xs.along(axis, xs.bounds(axis)[0], xs.bounds(axis)[0].plus(length - 1))
        return self._library(name, (where if xs == OMITTED else xs, where, test), is_array)

    def _on_sumif(self, is_array: bool, where: Formula, test: Formula, xs: Formula = OMITTED) -> Formula:
        return self._with_one_criterion("sumifs", is_array, where, test, xs)

    def _on_averageif(self, is_array: bool, where: Formula, test: Formula, xs: Formula = OMITTED) -> Formula:
        return self._with_one_criterion("averageifs", is_array, where, test, xs)

    def _on_aggregate(self, is_array: bool, kind: Formula, options: Formula, *given: Formula) -> Formula:
        code, skips = whole(kind) or 0, whole(options)
        if not 0 < code <= len(_AGGREGATES) or skips not in (4, 6) or not given:
            raise Untranslatable("Its AGGREGATE leaves out hidden rows or subtotals, which has no translation.")
        ranges = given if code < _AGGREGATES.index("LARGE") + 1 else given[:1]
        kept = [call("IFERROR", part, Constant("")) if skips == 6 else part for part in ranges]
        return self._rewrite(call(_AGGREGATES[code - 1], *kept, *given[len(ranges) :]), True)

    def _on_subtotal(self, is_array: bool, kind: Formula, *ranges: Formula) -> Formula:
        """It leaves out other subtotals, and from 101 on hidden rows."""
        code, kept = whole(kind) or 0, []
        if not 0 < code % 100 <= len(_SUBTOTALS):
            raise Untranslatable("A formula chooses what its SUBTOTAL does.")
        for reference in ranges:
            area = self._cell(self._rewrite(reference, is_array))
            sheet = self.book.sheets[area.sheet]
            skipped = {row for row, _ in filter(sheet.is_subtotal, area.positions())}
            skipped |= sheet.hidden_rows if code > 100 or sheet.is_filtered else set()
            if skipped.isdisjoint(area.span(ROWS)):
                kept.append(reference)
                continue
            rows = [row for row in area.span(ROWS) if row not in skipped]
            firsts, lasts = (
                [row for row in rows if row + side in skipped or row == end]
                for side, end in ((-1, area.top), (1, area.bottom))
            )
            kept += [reference.along(ROWS, Bound(a), Bound(b)) for a, b in zip(firsts, lasts, strict=True)]  # type: ignore[union-attr]
        return self._rewrite(call(_SUBTOTALS[code % 100 - 1], *(kept or [OMITTED])), is_array)


def _is_call(formula: Formula, name: str) -> bool:
    return isinstance(formula, Call) and formula.name == name


def _is_mark(formula: Formula) -> bool:
    """A text that nothing else equals: it has no case, and is not empty as a blank is."""
    text = formula.value if isinstance(formula, Constant) else None
    return isinstance(text, str) and text != "" and text.lower() == text.upper()


def _line(table: Reference, axis: int, place: int) -> Reference:
    bound = table.bounds(axis)[0].plus(place - 1)
    return table.along(axis, bound, bound)


def _mode(mode: Formula) -> tuple[Formula, ...]:
    """The library's lookups are exact unless they are told otherwise."""
    return () if whole(mode) == 0 else (number(1) if mode == TRUE else mode,)


_DATE_PLACES: dict[str, tuple[int, ...]]
_DATE_PLACES = {"year": (0,), "month": (0,), "day": (0,), "edate": (0,), "eomonth": (0,), "weekday": (0,)}
_DATE_PLACES |= {"workday": (0, 2), "networkdays": (0, 1, 2), "days360": (0, 1), "yearfrac": (0, 1), "datedif": (0, 1)}
_DAYS_TO_1904 = number(1462)


def counting_from_1904(formula: Formula) -> Formula:
    """The library counts days from 1900, so dates are moved on the way in and on the way out."""
    if not isinstance(formula, Call):
        return formula
    name, arguments = formula.name, list(map(counting_from_1904, formula.arguments))
    form = arguments[1] if name == "text" else None
    shows_date = isinstance(form, Constant) and re.search("[dy]|mmm", str(form.value), re.IGNORECASE)
    for place in (0,) if shows_date else _DATE_PLACES.get(name, ()):
        if place < len(arguments):
            arguments[place] = call("add" if is_range(arguments[place]) else "+", arguments[place], _DAYS_TO_1904)
    found = Call(name, tuple(arguments))
    if name in ("date", "edate", "eomonth", "workday", "datevalue"):
        return call("subtract" if is_range(found) else "-", found, _DAYS_TO_1904)
    return found
