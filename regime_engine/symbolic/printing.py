"""Prints a sympy expression as a regime would write it, in Python, in LaTeX and in MathML."""

from __future__ import annotations

import json
import keyword
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from html import escape
from itertools import pairwise

import sympy
from attrs import evolve, frozen

from regime_engine.names import Plain, bare, decimal_text, written
from regime_engine.operators.operator import Expr
from regime_engine.precedence import Precedence, Term, infix, negative, signed_sum
from regime_engine.symbolic.lettering import latex_word
from regime_engine.symbolic.simplify import number_text
from regime_engine.symbolic.translation import SOLVE, KthSmallest, Label


def identifiers(names: Iterable[str], reserved: Iterable[str] = ()) -> dict[str, str]:
    """A different identifier for each name. One that is already fit keeps its spelling, whatever else is there."""
    taken = {*reserved, *keyword.kwlist, "__debug__"}
    wanted = {name: _identifier(name) for name in names}
    found = {name: name for name, word in wanted.items() if word == name and word not in taken}
    taken.update(found)
    for name, word in wanted.items():
        if name not in found:
            spelling, count = word + "_" * (word == name), 1
            while spelling in taken:
                count += 1
                spelling = f"{word}_{count}"
            taken.add(spelling)
            found[name] = spelling
    return {name: found[name] for name in wanted}


def _identifier(name: str) -> str:
    # Python reads identifiers in this normal form, so `ϕ` and `φ` would otherwise be one.
    text = re.sub(r"(?<=[\[ ])-", "minus_", unicodedata.normalize("NFKC", name))
    word = "_".join("".join(letter if f"_{letter}".isidentifier() else " " for letter in text).split())
    return word if word.isidentifier() else f"_{word}"


@frozen
class Notation:
    """Each text is a `%` template."""

    brackets: str
    times: str
    over: str
    power: str
    root: str
    """From the `variable`, the `residual`, `low` and `high`."""
    kth: str
    """From the `values`, and the `rank` counting from 1 or the `index` counting from 0."""
    call: str
    words: Mapping[str, str]
    """By the name of sympy's class. A function's is a name for `call`, unless it is a template of its own."""
    fraction: str | None = None
    """Set where a fraction's bar and a raised exponent do the work of brackets."""
    longest_number: int | None = None
    """A ratio that is longer than this is shown as a rounded decimal."""
    label: Callable[[Plain], str] = written
    """Writes a text or a date."""
    operator: str = " %s "
    minus: str = "-"
    comma: str = ", "
    number: str = "%s"
    scientific: str | None = None
    """From the digits and the power of ten."""
    choice: str = ""
    """From the `condition`, the value `then` and the value `otherwise`."""
    cases: tuple[str, str, str] | None = None
    """In place of `choice`: a list of rows, a row from a value and its condition, and the last row."""


_RELATIONS = {"StrictLessThan": "<", "LessThan": "<=", "StrictGreaterThan": ">", "GreaterThan": ">="}
_FUNCTIONS = {"Abs": "abs", "Max": "max", "Min": "min", "ceiling": "ceil", "Pi": "pi", "Infinity": "inf"}
_LOGIC = {"And": "and", "Or": "or", "Not": "not", "BooleanTrue": "True", "BooleanFalse": "False"}
_WORDS = _RELATIONS | _FUNCTIONS | _LOGIC | {"Equality": "==", "Unequality": "!="}
_DATES_IN_PYTHON = {
    "year": "date.fromisoformat(%s).year",
    "month": "date.fromisoformat(%s).month",
    "day": "date.fromisoformat(%s).day",
    "date": "str(date(int(%s), int(%s), int(%s)))",
    "days_between": "(-date.fromisoformat(%s).toordinal() + date.fromisoformat(%s).toordinal())",
    "add_days": "str(date.fromisoformat(%s) + relativedelta(days=int(%s)))",
    "add_months": "str(date.fromisoformat(%s) + relativedelta(months=int(%s)))",
}

PYTHON = Notation(
    brackets="(%s)",
    times="*",
    over="/",
    power="%s**%s",
    choice="%(then)s if %(condition)s else %(otherwise)s",
    root="brentq(lambda %(variable)s: %(residual)s, %(low)s, %(high)s)",
    kth="sorted([%(values)s])[%(index)s]",
    call="%s(%s)",
    words=_WORDS | _DATES_IN_PYTHON,
    label=lambda value: json.dumps(bare(value), ensure_ascii=False),
)
PYTHON_WORDS = frozenset(
    {*_FUNCTIONS.values(), "sqrt", "exp", "log", "floor", "erf", "erfinv", "brentq", "sorted", "int", "date", "str"}
)
"""The names that a formula in Python may use, beside its symbols."""

TEXT = evolve(
    PYTHON,
    times=" * ",
    over=" / ",
    power="%s^%s",
    choice="if %(condition)s then %(then)s else %(otherwise)s",
    root="solve(%(variable)s in %(low)s..%(high)s where %(residual)s == 0)",
    kth="sort([%(values)s])[%(rank)s]",
    label=written,
    words={**_WORDS, "log": "ln", "BooleanTrue": "true", "BooleanFalse": "false"},
    longest_number=24,
)

LATEX = Notation(
    brackets=r"\left(%s\right)",
    times=r" \cdot ",
    over="/",
    power="{%s}^{%s}",
    root=r"\operatorname*{root}_{%(low)s \le %(variable)s \le %(high)s}\left(%(residual)s\right)",
    kth=r"\operatorname{sort}\left(%(values)s\right)_{%(rank)s}",
    call=r"\operatorname{%s}\left(%s\right)",
    words={
        **TEXT.words,
        "LessThan": r"\le",
        "GreaterThan": r"\ge",
        "Equality": "=",
        "Unequality": r"\ne",
        "And": r"\land",
        "Or": r"\lor",
        "Not": r"\lnot",
        "Pi": r"\pi",
        "Infinity": r"\infty",
        **{name: name.replace("_", r"\_") for name in _DATES_IN_PYTHON},
        "sqrt": r"\sqrt{%s}",
        "Abs": r"\left|%s\right|",
        "floor": r"\left\lfloor %s\right\rfloor",
        "ceiling": r"\left\lceil %s\right\rceil",
    },
    fraction=r"\frac{%s}{%s}",
    longest_number=24,
    label=lambda value: latex_word(bare(value)),
    scientific=r"%s \times 10^{%s}",
    cases=(r"\begin{cases} %s \end{cases}", r"%s & \text{if } %s \\ ", r"%s & \text{otherwise}"),
)

_FENCED = "<mrow><mo>(</mo>%s<mo>)</mo></mrow>"
_ROW = "<mtr><mtd>%s</mtd><mtd>{}</mtd></mtr>"
MATHML = Notation(
    brackets=_FENCED,
    times="<mo>⋅</mo>",
    over="<mo>/</mo>",
    power="<msup><mrow>%s</mrow><mrow>%s</mrow></msup>",
    root="<munder><mi>root</mi><mrow>%(low)s<mo>≤</mo>%(variable)s<mo>≤</mo>%(high)s</mrow></munder>"
    + _FENCED % "%(residual)s",
    kth=f"<msub><mrow><mi>sort</mi>{_FENCED % '%(values)s'}</mrow><mrow>%(rank)s</mrow></msub>",
    call="<mi>%s</mi>" + _FENCED,
    words={
        **TEXT.words,
        **dict(zip(_RELATIONS, ["&lt;", "≤", "&gt;", "≥"], strict=True)),
        "Equality": "=",
        "Unequality": "≠",
        "And": "∧",
        "Or": "∨",
        "Not": "<mo>¬</mo>",
        "Pi": "<mi>π</mi>",
        "Infinity": "<mi>∞</mi>",
        "BooleanTrue": "<mtext>true</mtext>",
        "BooleanFalse": "<mtext>false</mtext>",
        "sqrt": "<msqrt>%s</msqrt>",
        "Abs": "<mrow><mo>|</mo>%s<mo>|</mo></mrow>",
        "floor": "<mrow><mo>⌊</mo>%s<mo>⌋</mo></mrow>",
        "ceiling": "<mrow><mo>⌈</mo>%s<mo>⌉</mo></mrow>",
    },
    fraction="<mfrac><mrow>%s</mrow><mrow>%s</mrow></mfrac>",
    longest_number=24,
    label=lambda value: f"<mtext>{escape(bare(value))}</mtext>",
    operator="<mo>%s</mo>",
    minus="<mo>−</mo>",
    comma="<mo>,</mo>",
    number="<mn>%s</mn>",
    scientific="<mn>%s</mn><mo>×</mo><msup><mn>10</mn><mn>%s</mn></msup>",
    cases=(
        '<mrow><mo>{</mo><mtable columnalign="left">%s</mtable></mrow>',
        _ROW.format("<mtext>if&#160;</mtext>%s"),
        _ROW.format("<mtext>otherwise</mtext>"),
    ),
)


_FLOAT_SAFE = 10**18
_WIDTH = 100


def python_names(exprs: Sequence[Expr], names: Iterable[str] = (), reserved: Sequence[str] = ()) -> dict[str, str]:
    """An identifier for each symbol, or else each of `names`, clear of the functions that these expressions call."""
    symbols = {symbol.name for expr in exprs for symbol in expr.free_symbols}
    wanted = sorted(set(names) or symbols, key=lambda name: (_natural(name), name))
    found = identifiers(wanted, reserved)
    if PYTHON_WORDS.isdisjoint(found.values()):
        return found
    blank = Printer(PYTHON, dict.fromkeys(symbols, "_"))
    return identifiers(wanted, [*reserved, *(word for expr in exprs for word in re.findall(r"[a-z]+", blank(expr)))])


def python_text(expr: Expr) -> str:
    return Printer(PYTHON, python_names([expr]))(expr)


@frozen
class Printer:
    notation: Notation
    names: Mapping[str, str]
    """How to write each symbol, by its name."""
    digits: int | None = None
    """If set, coefficients are rounded to so many significant digits. Whole numbers, powers and conditions are not."""

    @property
    def _exact(self) -> Printer:
        return Printer(self.notation, self.names)

    def _between(self, expr: Expr) -> str:
        return self.notation.operator % self._word(expr)

    def _order(self, text: str) -> str:
        """What a text is sorted by."""
        return re.sub("<[^>]*>", "", text) if self.notation is MATHML else text

    def __call__(self, expr: Expr, least: Precedence = Precedence.CHOICE) -> str:
        return self._at(self._term(expr), least)

    def _at(self, term: Term, least: Precedence) -> str:
        return term.at(least, self.notation.brackets)

    def _word(self, expr: Expr) -> str:
        return self.notation.words.get(type(expr).__name__, type(expr).__name__)

    def _term(self, expr: Expr) -> Term:
        if isinstance(expr, Label):
            return Term(self.notation.label(expr.value))
        if expr.is_Symbol:
            return Term(self.names[expr.name])
        if expr.is_Add:
            return self._sum(expr.args)
        if expr.is_Mul or expr.is_Rational or expr.is_Float or (expr.is_Pow and _is_negative(expr.exp)):
            return self._product(expr)
        if expr.is_Pow:
            return self._power(expr.base, expr.exp)
        if isinstance(expr, sympy.UnevaluatedExpr | sympy.re | sympy.conjugate | sympy.im):  # All values are real.
            return self._term(sympy.S.Zero if isinstance(expr, sympy.im) else expr.args[0])
        if expr is sympy.E:
            return self._call("exp", [sympy.S.One])
        if expr.is_Piecewise or isinstance(expr, sympy.ITE):
            return self._choice(expr.args if expr.is_Piecewise else [expr.args[1::-1], (expr.args[2], True)])
        if expr.is_Relational:
            expr = expr.reversed if isinstance(expr.lhs, Label) else expr
            sides = (self._exact(side, Precedence.SUM) for side in expr.args)
            return Term(self._between(expr).join(sides), Precedence.COMPARISON)
        if isinstance(expr, sympy.And | sympy.Or):
            text = self._between(expr).join(self(arg, Precedence.NOT) for arg in expr.args)
            return Term(text, Precedence.AND if isinstance(expr, sympy.And) else Precedence.OR)
        if isinstance(expr, sympy.Not):
            return Term(f"{self._word(expr)} {self(expr.args[0], Precedence.ATOM)}", Precedence.NOT)
        if expr.func == SOLVE:
            return self._root(*expr.args)
        if isinstance(expr, KthSmallest):
            rank, *values = expr.args
            index = self(rank - 1) if rank.is_Integer else f"int({self(rank)}) - 1"
            listed = self.notation.comma.join(map(self, values))
            return Term(self.notation.kth % {"rank": self(rank), "index": index, "values": listed})
        return self._call(type(expr).__name__, expr.args) if expr.args else Term(self._word(expr))

    def _call(self, function: str, args: Sequence[Expr]) -> Term:
        word, texts = self.notation.words.get(function, function), tuple(map(self, args))
        return Term(word % texts if "%" in word else self.notation.call % (word, self.notation.comma.join(texts)))

    def _sum(self, exprs: Sequence[Expr]) -> Term:
        """What is added comes before what is taken away. A leading 1 reads as a share, so it comes first."""
        terms = {expr: self._product(expr) for expr in exprs}

        def place(expr: Expr) -> tuple[object, ...]:
            text = self._order(self._at(terms[expr].negated or terms[expr], Precedence.PRODUCT))
            return bool(terms[expr].negated), expr != 1, expr.is_Number, text[0] == "(", _natural(text), text

        first, *others = (terms[expr] for expr in sorted(exprs, key=place))
        first = first if first.negated else Term(self._at(first, Precedence.PRODUCT))
        plus, minus = (self.notation.operator % sign for sign in ("+", "−" if self.notation is MATHML else "-"))
        return signed_sum([first, *others], plus, minus, self.notation.brackets)

    def _product(self, expr: Expr) -> Term:
        coefficient, factors = sympy.S.One, list[Expr]()
        pending = [expr]
        while pending:
            factor = pending.pop()
            if factor.is_Rational or factor.is_Float:
                coefficient *= factor
            elif factor.is_Mul:
                pending += factor.args
            else:
                factors.append(factor)
        above, below = self._number(abs(coefficient))
        for factor in factors:
            if factor.is_Pow and _is_negative(factor.exp):
                below.append(self._power(factor.base, -factor.exp))
            else:
                above.append(self._term(factor))
        size, notation = self._multiplied(above), self.notation
        if below and notation.fraction:
            size = Term(notation.fraction % (size.text, self._multiplied(below).text), Precedence.PRODUCT)
        elif below:
            size = infix(notation.over, Precedence.PRODUCT, [size, self._multiplied(below)], notation.brackets)
        return negative(size, Precedence.PRODUCT, notation.minus, notation.brackets) if coefficient < 0 else size

    def _multiplied(self, factors: list[Term]) -> Term:
        if len(factors) < 2:
            return factors[0] if factors else Term(self.notation.number % 1)
        texts = [self._at(factor, Precedence.POWER) for factor in factors]
        texts.sort(key=lambda text: (not (key := self._order(text))[0].isdigit(), "(" in key, _natural(key)))
        return Term(self.notation.times.join(texts), Precedence.PRODUCT)

    def _number(self, size: Expr) -> tuple[list[Term], list[Term]]:
        """What a coefficient puts above and below the bar."""
        value = Fraction(size.p, size.q) if size.is_Rational else Fraction(str(size))
        text, longest = number_text(value), self.notation.longest_number
        if size.is_Float or (longest and len(text) > longest):
            text = decimal_text(value, 10 if longest else 17)
        if self.digits and value.denominator > 1:
            text = decimal_text(value, self.digits)
        top, _, bottom = text.partition("/")
        if bottom and max(value.numerator, value.denominator) > _FLOAT_SAFE:
            return [Term(text, Precedence.PRODUCT)], []  # Divided first, so that neither half overflows a float.
        if self.notation.scientific and "e" in top:
            return [Term(self.notation.scientific % tuple(top.split("e")), Precedence.PRODUCT)], []
        number = self.notation.number
        return [Term(number % top)] * (top != "1"), [Term(number % bottom)] * bool(bottom)

    def _power(self, base: Expr, exponent: Expr) -> Term:
        if exponent == 1:
            return self._term(base)
        if exponent == sympy.S.Half:
            return self._call("sqrt", [base])
        raised = self._exact(exponent, Precedence.CHOICE if self.notation.fraction else Precedence.ATOM)
        return Term(self.notation.power % (self(base, Precedence.ATOM), raised), Precedence.POWER)

    def _choice(self, arms: Sequence[Sequence[Expr]]) -> Term:
        text = self(arms[-1][0])
        if self.notation.cases:
            whole, row, last = self.notation.cases
            rows = (row % (self(value, Precedence.OR), self(test, Precedence.OR)) for value, test in arms[:-1])
            return Term(whole % ("".join(rows) + last % text), Precedence.CHOICE)
        for value, condition in reversed(arms[:-1]):
            parts = {"then": self(value, Precedence.OR), "condition": self(condition, Precedence.OR), "otherwise": text}
            text = self.notation.choice % parts
        return Term(text, Precedence.CHOICE)

    def _root(self, function: Expr, low: Expr, high: Expr) -> Term:
        taken = set(map(self._order, self.names.values()))
        variable = next(name for count in range(len(taken) + 1) if (name := f"k{count or ''}") not in taken)
        variable = f"<mi>{variable}</mi>" if self.notation is MATHML else variable
        inside = evolve(self, names={**self.names, function.variables[0].name: variable})
        parts = {"low": self(low, Precedence.SUM), "high": self(high, Precedence.SUM), "variable": variable}
        return Term(self.notation.root % (parts | {"residual": inside(function.expr, Precedence.SUM)}))


def _is_negative(exponent: Expr) -> bool:
    return bool(exponent.as_coeff_Mul()[0] < 0)


def _natural(text: str) -> str:
    """Sorts `rab[2]` before `rab[10]`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), text.casefold())


def wrapped(text: str) -> str:
    """A long line of text, broken before the operators that bind least."""
    if len(text) > _WIDTH and len(arms := _arms(text)) > 1:
        return "\n    ".join(wrapped(arm).replace("\n", "\n    ") for arm in arms)
    lines, start, depth = [], 0, 0
    breaks: list[tuple[float, int]] = []
    for found in re.finditer(r'"(?:[^"\\]|\\.)*"|[][()]| (?=([-+*/]|else|for) )|(?<=,) |(?<= =) |$', text):
        if found.start() - start > _WIDTH and breaks:
            _, place = min(breaks, key=lambda spot: (spot[1] - start < _WIDTH // 8, spot[0], -spot[1]))
            lines.append(text[start:place])
            start, breaks = place + 1, [spot for spot in breaks if spot[1] > place]
        depth += (found[0] in ("(", "[")) - (found[0] in (")", "]"))
        if found[0] == " ":
            breaks.append(
                (4 * depth + {"else": 0, "for": 0, "/": 2, "*": 3, None: 3.5}.get(found[1], 1), found.start())
            )
    return "\n    ".join([*lines, text[start:]])


def _arms(text: str) -> list[str]:
    """A choice that is not inside brackets, cut before each `else`."""
    cuts, depth = [-1], 0
    for found in re.finditer(r'"(?:[^"\\]|\\.)*"|[()]| (?=else )', text):
        depth += (found[0] == "(") - (found[0] == ")")
        cuts += [found.start()] if found[0] == " " and not depth else []
    return [text[start + 1 : end] for start, end in pairwise([*cuts, len(text)])]
