"""The Equations sheet: for each root that has no closed form, a secant search that is kept inside its bracket."""

from __future__ import annotations

from fractions import Fraction

from regime_engine.excel.export.cell_writer import Column, Export, Sheet, width_for
from regime_engine.excel.export.layout import EQUATIONS, TOP, VALUE
from regime_engine.excel.export.roots import Search
from regime_engine.excel.export.terms import Address, Binds, as_float

RESIDUAL, LOW, HIGH, SECANT = range(VALUE + 1, VALUE + 5)
SOLVED, UNSOLVED = "Solved", "NOT SOLVED"
_NOTE = (
    "Each search starts from the root that was exported, and narrows the bracket around the new one. The residual is "
    "the gap between the equation's two sides. If the last is not zero, there is no result: export again with your "
    "inputs. A search does not look for a second root."
)


def write_equations(export: Export) -> str | None:
    """Gives the range of the cells that say whether each is solved."""
    searches = export.layout.searches
    if not searches:
        return None
    labels = [export.label(search.root) for search in searches]
    headings = ("Trial value", "Residual", "Root is above", "Root is below", "Secant's next trial")
    columns = [Column("Equation", width_for(labels, 22)), *(Column(text, 20, holds_values=True) for text in headings)]
    rows = sum(1 + len(search.trials) for search in searches)
    sheet = export.sheet(EQUATIONS, _NOTE, columns, rows)
    for search, label in zip(searches, labels, strict=True):
        _write_search(export, sheet, search, label)
    first, last = Address(EQUATIONS, TOP, RESIDUAL), Address(EQUATIONS, TOP + rows - 1, RESIDUAL)
    sheet.highlight(first[1:], last[1:], f'{{}}="{UNSOLVED}"', "bad")
    export.void_when_withheld(sheet, VALUE, rows)
    return first.to(last)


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
        sheet.formula(x.row, RESIDUAL, residual, Fraction(0), "value", numbers="0.00E+00;-0.00E+00;0")
        sheet.formula(x.row, LOW, f"IF({side}<0,MAX({x},{lowest}),{lowest})", ends[0], "faint", numbers="General")
        sheet.formula(x.row, HIGH, f"IF({side}>0,MIN({x},{highest}),{highest})", ends[1], "faint", numbers="General")
        step = f"IFERROR({x}-{f}*({x}-{was})/({f}-{had}),{x})" if n else str(x)
        sheet.formula(x.row, SECANT, step, start, "faint", numbers="General")
    sheet.band(top.row, label)
    holds = f"AND(IFERROR(ABS({f})<={near},FALSE),{low}<{high})"
    failure = f"IF(ISNA({f0}),NA(),#NUM!)"
    sheet.formula(top.row, VALUE, f"IF({holds},{x},{failure})", start, "section value", export.unit(root))
    sheet.formula(top.row, RESIDUAL, f'IF(ISERROR({top}),"{UNSOLVED}","{SOLVED}")', SOLVED, "section value")
