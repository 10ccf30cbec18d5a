"""A building-block model without a slip, in the many layouts that modellers give one."""

import io
import re
from itertools import product
from typing import NamedTuple

import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from regime_engine.excel.reading.workbook import read_workbook

SCALARS = {"wacc": 0.07, "inflation": 0.025, "life": 40, "tax_rate": 0.28, "first_rab": 1000, "growth": 0.015}

# {a} is a line in this period, {a-} and {a+} in the ones beside it, {a:} all of it, {a<} all of it so far, and
# {a/b} the lines from a to b. A pair is a first period and the rest. A list is a last period and the rest.
LINES = {
    "Inputs": None,
    "capex": 120.5,
    "opex": 81.25,
    "levies": 7.5,
    "Timing": None,
    "counter": (1, "={counter-}+1"),
    "first_flag": "=IF({counter}=1,1,0)",
    "index": ("=1+{inflation}", "={index-}*(1+{inflation})"),
    "volume": (5200, "={volume-}*(1+{growth})"),
    "discount": "=1/(1+{wacc})^{counter}",
    "Asset base": None,
    "opening": ("={first_rab}", "={closing-}"),
    "additions": "={capex}*{index}",
    "depreciation": "=-{opening}/{life}",
    "revaluation": "={opening}*{inflation}",
    "closing": "=SUM({opening/revaluation})",
    "Revenue": None,
    "return_on": "=AVERAGE({opening},{closing})*{wacc}",
    "return_of": "=-{depreciation}",
    "running": "=({opex}+{levies})*{index}",
    "tax": "=MAX(0,{return_on}*{tax_rate})",
    "revenue": "=SUM({return_on/tax})",
    "Results": None,
    "price": "={revenue}/{volume}*1000",
    "so_far": "=SUM({revenue<})",
    "present": "={revenue}*{discount}",
    "to_come": ["={revenue}/(1+{wacc})", "=({revenue}+{to_come+})/(1+{wacc})"],
}
TOTALLED = ("capex", "opex", "additions", "running", "tax", "revenue", "present")
RESULTS = {"value": "=NPV({wacc},{revenue:})", "all_levies": "=SUM({levies:})"}


class Layout(NamedTuple):
    years: int
    runs_down: bool
    totals_first: bool
    has_names: bool
    has_gaps: bool


LAYOUTS = [Layout(years, *rest) for years in (5, 8) for rest in product((False, True), repeat=4)]


class Model:
    """`cells` can be edited before the workbook is made. Places count from zero."""

    def __init__(self, layout):
        self.layout, self.cells, self.lines = layout, {}, {}
        line = 1
        for name, rule in LINES.items():
            line += 1 + (rule is None and layout.has_gaps)
            self.lines[name] = line
        for number, (name, value) in enumerate(SCALARS.items(), 1):
            self.cells["Inputs", number, 0], self.cells["Inputs", number, 1] = name, value
        for number, (name, rule) in enumerate(RESULTS.items()):
            self.cells["Summary", number, 0] = name
            self.cells["Summary", number, 1] = self.formula(rule, 0)
        self.periods = range(layout.years)
        self.total = -1 if layout.totals_first else layout.years
        self.lines["year"] = 1
        for period in self.periods:
            self.cells[self.at("year", period)] = self.formula("={year-}+1", period) if period else 2025
        for name, rule in LINES.items():
            self.cells[self.at(name, -2 - layout.totals_first)] = name
            for period in self.periods if rule else ():
                self.cells[self.at(name, period)] = self._content(rule, period)
        for name in TOTALLED:
            self.cells[self.at(name, self.total)] = self.formula(f"=SUM({{{name}:}})", 0).replace("Calc!", "")

    def _content(self, rule, period):
        if isinstance(rule, float):
            return rule + 3.5 * period
        if isinstance(rule, tuple | list):
            rule = rule[period != (0 if isinstance(rule, tuple) else self.periods[-1])]
        return self.formula(rule, period) if isinstance(rule, str) else rule

    def at(self, name, period):
        place = self.lines[name], period + 3
        return ("Calc", *(place[::-1] if self.layout.runs_down else place))

    def address(self, name, period):
        return f"Calc!{xl_rowcol_to_cell(*self.at(name, period)[1:])}"

    def formula(self, rule, period):
        def cell(name, period, is_fixed=False):
            return xl_rowcol_to_cell(*self.at(name, period)[1:], is_fixed, is_fixed)

        def reference(found):
            name, sign, other = found.groups()
            if name in SCALARS:
                return name if self.layout.has_names else f"Inputs!$B${list(SCALARS).index(name) + 2}"
            return {
                "": lambda: cell(name, period),
                "-": lambda: cell(name, period - 1),
                "+": lambda: cell(name, period + 1),
                ":": lambda: f"Calc!{cell(name, 0)}:{cell(name, self.layout.years - 1)}",
                "<": lambda: f"{cell(name, 0, True)}:{cell(name, period)}",
                "/": lambda: f"{cell(name, period)}:{cell(other, period)}",
            }[sign]()

        return re.sub(r"\{(\w+)([-+:</]?)(\w*)\}", reference, rule)

    def workbook(self, changes=(), **options):
        names = {name: f"=Inputs!$B${row}" for row, name in enumerate(SCALARS, 2)} if self.layout.has_names else {}
        return workbook(self.cells | dict(changes), names=names, **options)


def content_of(cells, names=(), prepare=lambda sheets: None):
    """A cell is keyed by its sheet, row and column. A pair is a formula and its stored result."""
    with xlsxwriter.Workbook(stream := io.BytesIO(), {"in_memory": True}) as book:
        sheets = {name: book.add_worksheet(name) for name in dict.fromkeys(key[0] for key in cells)}
        for (sheet, row, column), value in cells.items():
            if isinstance(value, tuple):
                sheets[sheet].write_formula(row, column, value[0], None, value[1])
            else:
                sheets[sheet].write(row, column, value)
        for name, formula in dict(names).items():
            book.define_name(name, formula)
        prepare(sheets)
    return stream.getvalue()


def workbook(cells, **options):
    return read_workbook(content_of(cells, **options), "model.xlsx")


def grid(*rows, sheet="S"):
    """Cells from A1, a list to a row."""
    return {(sheet, r, c): value for r, row in enumerate(rows) for c, value in enumerate(row) if value is not None}
