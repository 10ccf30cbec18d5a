"""Works out one formula by itself, from the values that the workbook stores for the cells that it reads."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from regime_engine.compiler.files import Files
from regime_engine.compiler.loader import load_program
from regime_engine.errors import RegimeError
from regime_engine.excel.importing.literals import literal
from regime_engine.excel.importing.rewriting import ARITHMETIC, COMPARISONS, whole
from regime_engine.excel.reading.formulas import Call, CellError, CellValue, Constant, Formula, Reference
from regime_engine.excel.reading.workbook import Workbook
from regime_engine.functions.sheet.values import error_code
from regime_engine.runtime.session import Setup
from regime_engine.steps.step import Step
from regime_engine.tables.addresses import Area

_MOST_CELLS = 20_000
_SPELT = {"NEGATE": "sheet.subtract(0, {})", "PERCENT": "sheet.divide({}, 100)", "ARRAY": "sheet.rows({})"}
_SPELT |= {"ARRAY.ROW": "[{}]", **{sign: f"sheet.{name}({{}})" for sign, name in ARITHMETIC.items()}}


class _Unknown(Exception):
    pass


def work_out(book: Workbook, formula: Formula, cell: Area, nudge: Callable[[], float] = lambda: 1.0) -> CellValue:
    """None if a value that it needs was not saved. Each number that is read is multiplied by a `nudge`."""

    def values(reference: Reference) -> list[CellValue]:
        area = reference.swept(cell)
        sheet = book.sheets[area.sheet]
        if area.size > _MOST_CELLS or any(sheet.value(p) is None and p in sheet.calculated for p in area.positions()):
            raise _Unknown
        return [
            x * nudge() if type(x) is float and not x.is_integer() else x for x in map(sheet.value, area.positions())
        ]

    def text(part: Formula) -> str:
        if isinstance(part, Reference):
            texts, width = list(map(literal, values(part))), part.swept(cell).width
            rows = (f"[{', '.join(texts[start : start + width])}]" for start in range(0, len(texts), width))
            return f"sheet.rows({', '.join(rows)})" if texts[1:] else texts[0]
        if isinstance(part, Constant):
            return literal(part.value)
        if not isinstance(part, Call) or part.name == "WHAT.IF":
            raise _Unknown
        if part.name == "HERE":
            axis, plus = (whole(argument) or 0 for argument in part.arguments)
            return str(cell.corner[axis] + plus)
        first, *rest = [text(argument) for argument in part.arguments] or [""]
        if part.name in COMPARISONS:
            return f'sheet.compare({first}, "{part.name}", {rest[0]})'
        if part.name == "IF":
            branches = zip([first, *rest[1:-1:2]], rest[:-1:2], strict=True)
            return f"({''.join(f'if sheet.truth({test}) then {arm} else ' for test, arm in branches)}{rest[-1]})"
        if part.name in ("CHOOSE", "INDIRECT"):
            return f"[{', '.join(rest)}][floor(sheet.number({first}))]" if part.name == "CHOOSE" else rest[-1]
        return _SPELT.get(part.name, f"sheet.{part.name}({{}})").format(", ".join([first, *rest]))

    try:
        pieces = formula.arguments if isinstance(formula, Call) and formula.name == "join" else (formula,)
        texts = [values(p)[0] if isinstance(p, Reference) and p.is_cell else getattr(p, "value", None) for p in pieces]
        if all(isinstance(found, str) for found in texts):  # Most addresses are no more than this.
            return "".join(map(str, texts))
        files = Files({"<cell>": f'regime "A cell"\noutput cell = sheet.result({text(formula)})'})
        step = Setup(load_program("<cell>", files)).session().ask("cell").whole
    except (_Unknown, RegimeError):
        return None
    return cell_value(step.value) if isinstance(step, Step) else None


def cell_value(value: object) -> CellValue:
    """A value of the regime as a cell would hold it. None for a failure that no spreadsheet has."""
    if isinstance(value, Fraction):
        return float(value) if abs(value) < 10**308 else CellError("#NUM!")
    return value if isinstance(value, str | bool) else CellError(code) if (code := error_code(value)) else None
