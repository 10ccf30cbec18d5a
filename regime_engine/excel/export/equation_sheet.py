"""The Equations sheet: each loop's residual, and for each root that has no closed form, a bracketed secant search."""

from __future__ import annotations

from fractions import Fraction

from regime_engine.excel.export.cell_writer import Column, Export, Sheet, Test, width_for
from regime_engine.excel.export.layout import EQUATIONS, TOP, VALUE
from regime_engine.excel.export.model import Solved
from regime_engine.excel.export.roots import Search
from regime_engine.excel.export.terms import Address, Binds, as_float

RESIDUAL, LOW, HIGH, SECANT = range(VALUE + 1, VALUE + 5)
SOLVED, UNSOLVED = "Solved", "NOT SOLVED"
_RESIDUAL_FORMAT = "0.00E+00;-0.00E+00;0"
_NOTE = "A residual is the gap between the two sides of an equation, and is zero at its solution."
_SEARCH_NOTE = (
    " Each search starts from the root that was exported, and narrows the bracket around the new one. If it fails, "
    "there is no result: export again with your inputs. A search does not look for a second root."
)
_UNSETTLED = "The steps that solve a loop have not settled. Export again with these inputs."


def convergence(export: Export) -> list[Test]:
    steps = export.layout.model.converged
    return [Test(_UNSETTLED, f"IFERROR({export.formulas.term(step).text},FALSE)") for step in steps]


def write_equations(export: Export) -> str | None:
    """Gives the range of the cells that say whether each search has found its root."""
    searches, loops = export.layout.searches, export.layout.model.loops
    if not (searches or loops):
        return None
    labels = [*(str(found.value.variable.ref) for found in loops), *(export.label(found.root) for found in searches)]
    headings = ("Value", "Residual", *(("Root is above", "Root is below", "Next trial") if searches else ()))
    columns = [Column("Equation", width_for(labels, 22)), *(Column(text, 20, holds_values=True) for text in headings)]
    columns += [Column("How the loop is solved", 40)] * bool(loops)
    rows = len(loops) + sum(1 + len(search.trials) for search in searches)
    sheet = export.sheet(EQUATIONS, _NOTE + _SEARCH_NOTE * bool(searches), columns, rows)
    for row, (solved, label) in enumerate(zip(loops, labels, strict=False), TOP):
        sheet.text(row, 0, label, "strong")
        _write_loop(export, sheet, row, solved)
    for search, label in zip(searches, labels[len(loops) :], strict=True):
        _write_search(export, sheet, search, label)
    first, last = Address(EQUATIONS, TOP, RESIDUAL), Address(EQUATIONS, TOP + rows - 1, RESIDUAL)
    sheet.highlight(first[1:], last[1:], f'{{}}="{UNSOLVED}"', "bad")
    export.void_when_withheld(sheet, VALUE, rows)
    return first.to(last) if searches else None


def _write_loop(export: Export, sheet: Sheet, row: int, solved: Solved) -> None:
    layout, formulas = export.layout, export.formulas
    value, cell = layout.value(solved.value), Address(EQUATIONS, row, VALUE)
    sheet.formula(row, VALUE, formulas.term(solved.value).text, value, "value", layout.lines[solved.value].unit)
    gap = f"ROUND({cell}-{formulas.term(solved.formula).at(Binds.PRODUCT)},{formulas.floats.digits(*solved[:2])})"
    cached = Fraction(0) if isinstance(value, Fraction) else value
    sheet.formula(row, RESIDUAL, gap, cached, "value", numbers=_RESIDUAL_FORMAT)
    sheet.text(row, len(sheet.columns) - 1, solved.method[:1].upper() + solved.method[1:], "aside")


def _write_search(export: Export, sheet: Sheet, search: Search, label: str) -> None:
    layout, formulas, root = export.layout, export.formulas, search.root
    top, start, ends = layout.cells[root], root.value, [layout.value(end) for end in root.args[1:]]
    low, high = (formulas.brief(end).at(Binds.ATOM) for end in root.args[1:])
    digits = formulas.floats.digits(search.trials[0].residual)
    near = f"1E{2 - digits:+}"

    def at(trial: int, column: int) -> Address:
        return Address(EQUATIONS, top.row + 1 + trial, column)

    x0, x1, f0, f1 = (at(trial, column) for column in (VALUE, RESIDUAL) for trial in (0, 1))
    nudge = f"{as_float(abs(start) or min(ends[1] - ends[0], Fraction(1))) / 10**4:.0E}"
    direction = f"IFERROR(SIGN({x1}-{x0})/SIGN({f1}-{f0}),{1 if search.rises else -1})"
    for n, trial in enumerate(search.trials):
        x, f = at(n, VALUE), at(n, RESIDUAL)
        was, had, above, below, secant = (at(n - 1, column) for column in range(VALUE, SECANT + 1))
        if n == 0:
            value = f"MEDIAN({low},{repr(as_float(start)).upper()},{high})"
        elif n == 1:
            value = f"IF(IFERROR({f0}=0,FALSE),{x0},IF({x0}+{nudge}<{high},{x0}+{nudge},MAX({x0}-{nudge},{low})))"
        else:
            halved = f"IF(IFERROR(ABS({had})<={near},FALSE),{was},({above}+{below})/2)"
            value = f"IF(AND({secant}<>{was},{secant}>{above},{secant}<{below}),{secant},{halved})"
        # A trial that has no residual has left the domain, which lies towards the start.
        side = f"IFERROR(SIGN({f})*{direction},SIGN({x}-{x0}))"
        lowest, highest = (above, below) if n else (low, high)
        sheet.text(x.row, 0, f"Trial {n}" if n else "Start", "indented")
        sheet.formula(x.row, VALUE, value, start, "value", numbers="General")
        residual = f"ROUND({formulas.term(trial.residual).text},{digits + 1})"
        sheet.formula(x.row, RESIDUAL, residual, Fraction(0), "value", numbers=_RESIDUAL_FORMAT)
        sheet.formula(x.row, LOW, f"IF({side}<0,MAX({x},{lowest}),{lowest})", ends[0], "faint", numbers="General")
        sheet.formula(x.row, HIGH, f"IF({side}>0,MIN({x},{highest}),{highest})", ends[1], "faint", numbers="General")
        step = f"IFERROR({x}-{f}*({x}-{was})/({f}-{had}),{x})" if n else str(x)
        sheet.formula(x.row, SECANT, step, start, "faint", numbers="General")
    sheet.band(top.row, label)
    holds = f"AND(IFERROR(ABS({f})<={near},FALSE),{low}<{high})"
    failure = f"IF(ISNA({f0}),NA(),#NUM!)"
    # A search that starts at its root is flat there. A last Newton step gives the cell the root's true slopes.
    is_steep = Fraction(10) ** (2 - digits) < abs(search.slope) * max(abs(start), 1) / 10**6
    found = f"{x}-{f}/({repr(as_float(search.slope)).upper()})" if is_steep else x
    sheet.formula(top.row, VALUE, f"IF({holds},{found},{failure})", start, "section value", export.unit(root))
    sheet.formula(top.row, RESIDUAL, f'IF(ISERROR({top}),"{UNSOLVED}","{SOLVED}")', SOLVED, "section value")
