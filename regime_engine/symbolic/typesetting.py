"""Formulas ready to paste: equations in a regime's declared symbols, and the key to those symbols."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from attrs import frozen

from regime_engine.compiler.program import Program
from regime_engine.compiler.scopes import Definition
from regime_engine.display import Cell, Code, Table
from regime_engine.errors.program import Usage
from regime_engine.operators.operator import Expr
from regime_engine.symbolic.lettering import Lettering, declared_lettering, lettering, letterings
from regime_engine.symbolic.printing import LATEX, MATHML, TEXT, Printer, wrapped

_LATEX_WIDTH = 64
_SIZES = ((100, "scriptsize"), (80, "footnotesize"))
"""For equations that cannot be broken, by how many letters wide they are."""


class Written(NamedTuple):
    """One piece of mathematics in each notation. The LaTeX and the MathML have no delimiters."""

    text: str
    latex: str
    mathml: str

    def cell(self) -> Cell:
        return Cell(self.text, latex=f"${self.latex}$")


Equation = tuple[Written, Written]


@frozen
class Typesetter:
    """The name of each sympy Symbol that it is given is a NAME of the regime, such as `rab[3]`."""

    declared: Mapping[str, Lettering] = {}
    descriptions: Mapping[str, str] = {}
    digits: int | None = None
    """If set, coefficients are rounded to so many significant digits."""

    @classmethod
    def of(cls, program: Program, digits: int | None = None) -> Typesetter:
        """A symbol that two values of the regime share is used for neither."""
        if digits is not None and not 1 <= digits <= 17:
            raise Usage(f"`--digits` is a number of significant digits from 1 to 17, not {digits}.")
        values = program.definitions
        declared = {name: declared_lettering(symbol) for name, found in values.items() if (symbol := _symbol(found))}
        counts = Counter(lettering(name, declared).latex() for name in values if declared)
        return cls(
            {name: sign for name, sign in declared.items() if counts[sign.latex()] == 1},
            {name: text for name, found in values.items() if (text := found.declaration.description)},
            digits,
        )

    def names(self, names: Iterable[str]) -> dict[str, Written]:
        found = letterings(names, self.declared)
        return {name: Written(name, sign.latex(), sign.mathml()) for name, sign in found.items()}

    def name(self, name: str) -> Written:
        return self.names([name])[name]

    def formula(self, expr: Expr, names: Mapping[str, Written] | None = None) -> Written:
        """`names` says how to write each symbol, where several formulas must agree on that."""
        used = [symbol.name for symbol in expr.free_symbols]
        known = self.names(used) if names is None else names
        return Written(
            *(
                Printer(notation, {name: known[name][place] for name in used}, self.digits)(expr)
                for place, notation in enumerate((TEXT, LATEX, MATHML))
            )
        )

    def derivative(self, name: str, wrt: Sequence[str]) -> Written:
        """The left side of a slope's equation. With nothing in `wrt` it is the name."""
        top, below = (
            self.name(name),
            [self.name(f"({x})" if " at " in x and x[-1].isdigit() else x) for x in reversed(wrt)],
        )
        if not wrt:
            return top
        for found in wrt:
            name = f"derivative({name}, {found})"
        order, sign = "", "<mo>∂</mo>"
        if len(wrt) > 1:
            order, sign = f"^{{{len(wrt)}}}", f"<msup>{sign}<mn>{len(wrt)}</mn></msup>"
        latex = r" \, ".join(rf"\partial {found.latex}" for found in below)
        mathml = "".join(f"<mo>∂</mo>{found.mathml}" for found in below)
        return Written(
            name,
            rf"\frac{{\partial{order} {top.latex}}}{{{latex}}}",
            f"<mfrac><mrow>{sign}{top.mathml}</mrow><mrow>{mathml}</mrow></mfrac>",
        )

    def key(self, names: Iterable[str], values: Mapping[str, str] = {}) -> Table:
        """What each symbol means. `values` are as they should be shown."""
        rows, described = [], set()
        for name, written in self.names(names).items():
            whole = re.split(r"[\[' ]", name.lstrip("("))[0]
            meaning = "" if whole in described else " ".join(self.descriptions.get(whole, "").split())
            described.add(whole)
            rows.append([Cell(name, latex=f"${written.latex}$"), name, values.get(name, ""), _first_sentence(meaning)])
        return Table(["Symbol", "Name", "Value now", "Meaning"], rows, [2])


def _first_sentence(text: str) -> str:
    return re.split(r"(?<=\.) (?=[A-Z])", text)[0]


def _symbol(definition: Definition | None) -> str | None:
    """An `override` keeps the symbol of what it replaces."""
    if definition is None:
        return None
    return getattr(definition.declaration, "symbol", None) or _symbol(definition.replaced)


def equations(lines: Sequence[Equation], labels: Sequence[str] = ()) -> Code:
    """A block that is text on a terminal, and displayed equations in LaTeX. The first lines may have labels."""
    texts, rows = [], []
    for place, (left, right) in enumerate(lines):
        label = labels[place] if place < len(labels) else ""
        texts.append(wrapped((f"({label}) " if label else "") + f"{left.text} = {right.text}"))
        rows.append(f"{left.latex} &= {_broken(right.latex)}" + (rf" \tag{{{label}}}" if label else ""))
    latex = "\\begin{align*}\n" + " \\\\\n".join(rows) + "\n\\end{align*}"
    widest = max(map(_width, latex.split("\\\\")))
    if size := next((size for most, size in _SIZES if widest > most), None):
        latex = f"{{\\{size}\n{latex}}}"
    return Code("\n".join(texts), f"% Needs the amsmath package.\n{latex}" if lines else None)


def mathml_equations(lines: Sequence[Equation]) -> str:
    """One `math` element, which Word pastes as an equation."""
    rows = [f"<mrow>{left.mathml}<mo>=</mo>{right.mathml}</mrow>" for left, right in lines]
    table = "".join(f"<mtr><mtd>{row}</mtd></mtr>" for row in rows)
    inner = rows[0] if len(rows) == 1 else f'<mtable columnalign="left">{table}</mtable>'
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML" display="block">{inner}</math>'


def _width(latex: str) -> int:
    """Roughly, in letters."""
    return len(re.sub(r"\\(?:begin|end)\{.*?\}|\\[a-z]+|[\\{}_^ \n]", "", latex))


def _broken(latex: str) -> str:
    """A long sum, with a new line before a term that would not fit. A bracket or a fraction cannot be broken."""
    terms, start, depth = [], 0, 0
    for found in re.finditer(r"(\\left|\\begin|\{)|(\\right|\\end|\})|\\.|( [-+] )", latex):
        depth += bool(found[1]) - bool(found[2])
        if found[3] and not depth:
            terms.append(latex[start : found.start()])
            start = found.start()
    lines = [""]
    for term in [*terms, latex[start:]]:
        if lines[-1] and _width(lines[-1] + term) > _LATEX_WIDTH:
            lines.append("")
        lines[-1] += term
    return " \\\\\n&\\quad".join(lines)
