"""Prints a sympy expression as a regime would write it, in Python and in LaTeX."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

import sympy
from attrs import evolve, frozen

from regime_engine.names import decimal_text
from regime_engine.operators.operator import Expr
from regime_engine.precedence import Precedence, Term, infix, negative, signed_sum
from regime_engine.symbolic.simplify import number_text
from regime_engine.symbolic.translation import SOLVE, KthSmallest

_SCRIPT = re.compile(r'"((?:[^"\\]|\\.)*)"|(?<=\])\.([\w.]+)|([^\[\], "]+)')
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_SPECIAL = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
_SPECIAL |= {"<": r"\textless{}", ">": r"\textgreater{}"} | {mark: "\\" + mark for mark in "{}$&#%_"}


def _greek_word(letter: str) -> str:
    word = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return word.capitalize() if letter.isupper() else word


_COMMANDS = {spelling: "\\" + _greek_word(letter) for letter in _GREEK for spelling in (letter, _greek_word(letter))}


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


def latex_names(names: Iterable[str]) -> dict[str, str]:
    """Names that would look alike, as `w_1` and `w[1]` do, are spelled out."""
    found = {name: latex_name(name) for name in names}
    counts = Counter(found.values())
    return {name: latex if counts[latex] == 1 else _word(name) for name, latex in found.items()}


def latex_name(name: str) -> str:
    """`beta_a` is a Greek letter with a subscript, and so is an element's key. A longer name stays a word."""
    head, rest = re.findall(r"([^\[]*)(.*)", name, re.DOTALL)[0]
    scripts = [_word(re.sub(r"\\(.)", r"\1", "".join(part))) for part in _SCRIPT.findall(rest)]
    letter, _, script = head.partition("_")
    if script and "." not in head and (letter in _COMMANDS or len(letter) == 1):
        head, scripts = letter, [_word(script), *scripts]
    return _word(head) + (f"_{{{','.join(scripts)}}}" if scripts else "")


def _word(text: str) -> str:
    if text in _COMMANDS:
        return _COMMANDS[text]
    if text.isascii() and (text.isdigit() or (len(text) == 1 and text.isalpha())):
        return text
    return rf"\text{{{_escaped(text)}}}"


def _escaped(text: str) -> str:
    return "".join(_SPECIAL.get(letter, letter) for letter in text)


@frozen
class Notation:
    """Each text is a `%` template."""

    brackets: str
    times: str
    over: str
    power: str
    choice: str
    """From the `condition`, the value `then` and the value `otherwise`."""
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


_RELATIONS = {"StrictLessThan": "<", "LessThan": "<=", "StrictGreaterThan": ">", "GreaterThan": ">="}
_FUNCTIONS = {"Abs": "abs", "Max": "max", "Min": "min", "ceiling": "ceil", "Pi": "pi", "Infinity": "inf"}
_LOGIC = {"And": "and", "Or": "or", "Not": "not", "BooleanTrue": "True", "BooleanFalse": "False"}

PYTHON = Notation(
    brackets="(%s)",
    times="*",
    over="/",
    power="%s**%s",
    choice="%(then)s if %(condition)s else %(otherwise)s",
    root="brentq(lambda %(variable)s: %(residual)s, %(low)s, %(high)s)",
    kth="sorted([%(values)s])[%(index)s]",
    call="%s(%s)",
    words=_RELATIONS | _FUNCTIONS | _LOGIC | {"Equality": "==", "Unequality": "!="},
)
PYTHON_WORDS = frozenset(
    {*_FUNCTIONS.values(), "sqrt", "exp", "log", "floor", "erf", "erfinv", "brentq", "sorted", "int"}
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
    words={**PYTHON.words, "log": "ln", "BooleanTrue": "true", "BooleanFalse": "false"},
    longest_number=24,
)

LATEX = Notation(
    brackets=r"\left(%s\right)",
    times=r" \cdot ",
    over="/",
    power="{%s}^{%s}",
    choice=r"\begin{cases} %(then)s & \text{if } %(condition)s \\ %(otherwise)s & \text{otherwise} \end{cases}",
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
        "sqrt": r"\sqrt{%s}",
        "Abs": r"\left|%s\right|",
        "floor": r"\left\lfloor %s\right\rfloor",
        "ceiling": r"\left\lceil %s\right\rceil",
    },
    fraction=r"\frac{%s}{%s}",
    longest_number=24,
)


_FLOAT_SAFE = 10**18
_WIDTH = 100


def python_names(exprs: Sequence[Expr], names: Iterable[str] = ()) -> dict[str, str]:
    """An identifier for each symbol, clear of the functions that these expressions call."""
    wanted = sorted({symbol.name for expr in exprs for symbol in expr.free_symbols}.union(names), key=_natural)
    blank = Printer(PYTHON, dict.fromkeys(wanted, "_"))
    found = identifiers(wanted)
    if PYTHON_WORDS.isdisjoint(found.values()):
        return found
    return identifiers(wanted, (word for expr in exprs for word in re.findall(r"[a-z]+", blank(expr))))


def python_text(expr: Expr) -> str:
    return Printer(PYTHON, python_names([expr]))(expr)


@frozen
class Printer:
    notation: Notation
    names: Mapping[str, str]
    """How to write each symbol, by its name."""

    def __call__(self, expr: Expr, least: Precedence = Precedence.CHOICE) -> str:
        return self._at(self._term(expr), least)

    def _at(self, term: Term, least: Precedence) -> str:
        return term.at(least, self.notation.brackets)

    def _word(self, expr: Expr) -> str:
        return self.notation.words.get(type(expr).__name__, type(expr).__name__)

    def _term(self, expr: Expr) -> Term:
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
            sides = (self(side, Precedence.SUM) for side in expr.args)
            return Term(f" {self._word(expr)} ".join(sides), Precedence.COMPARISON)
        if isinstance(expr, sympy.And | sympy.Or):
            text = f" {self._word(expr)} ".join(self(arg, Precedence.NOT) for arg in expr.args)
            return Term(text, Precedence.AND if isinstance(expr, sympy.And) else Precedence.OR)
        if isinstance(expr, sympy.Not):
            return Term(f"{self._word(expr)} {self(expr.args[0], Precedence.ATOM)}", Precedence.NOT)
        if expr.func == SOLVE:
            return self._root(*expr.args)
        if isinstance(expr, KthSmallest):
            rank, *values = expr.args
            index = self(rank - 1) if rank.is_Integer else f"int({self(rank)}) - 1"
            return Term(
                self.notation.kth % {"rank": self(rank), "index": index, "values": ", ".join(map(self, values))}
            )
        return self._call(type(expr).__name__, expr.args) if expr.args else Term(self._word(expr))

    def _call(self, function: str, args: Sequence[Expr]) -> Term:
        word, inside = self.notation.words.get(function, function), ", ".join(map(self, args))
        return Term(word % inside if "%" in word else self.notation.call % (word, inside))

    def _sum(self, exprs: Sequence[Expr]) -> Term:
        """What is added comes before what is taken away. A leading 1 reads as a share, so it comes first."""
        terms = {expr: self._product(expr) for expr in exprs}

        def place(expr: Expr) -> tuple[object, ...]:
            text = self._at(terms[expr].negated or terms[expr], Precedence.PRODUCT)
            return bool(terms[expr].negated), expr != 1, expr.is_Number, text[0] == "(", _natural(text), text

        first, *others = (terms[expr] for expr in sorted(exprs, key=place))
        first = first if first.negated else Term(self._at(first, Precedence.PRODUCT))
        return signed_sum([first, *others], " + ", " - ", self.notation.brackets)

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
        return negative(size, Precedence.PRODUCT, brackets=notation.brackets) if coefficient < 0 else size

    def _multiplied(self, factors: list[Term]) -> Term:
        if len(factors) < 2:
            return factors[0] if factors else Term("1")
        texts = [self._at(factor, Precedence.POWER) for factor in factors]
        texts.sort(key=lambda text: (not text[0].isdigit(), "(" in text, _natural(text)))
        return Term(self.notation.times.join(texts), Precedence.PRODUCT)

    def _number(self, size: Expr) -> tuple[list[Term], list[Term]]:
        """What a coefficient puts above and below the bar."""
        value = Fraction(size.p, size.q) if size.is_Rational else Fraction(str(size))
        text, longest = number_text(value), self.notation.longest_number
        if size.is_Float or (longest and len(text) > longest):
            text = decimal_text(value, 10 if longest else 17)
        top, _, bottom = text.partition("/")
        if bottom and max(value.numerator, value.denominator) > _FLOAT_SAFE:
            return [Term(text, Precedence.PRODUCT)], []  # Divided first, so that neither half overflows a float.
        if self.notation.fraction and "e" in top:
            return [Term(r"{} \times 10^{{{}}}".format(*top.split("e")), Precedence.PRODUCT)], []
        return [Term(top)] * (top != "1"), [Term(bottom)] * bool(bottom)

    def _power(self, base: Expr, exponent: Expr) -> Term:
        if exponent == 1:
            return self._term(base)
        if exponent == sympy.S.Half:
            return self._call("sqrt", [base])
        raised = self(exponent, Precedence.CHOICE if self.notation.fraction else Precedence.ATOM)
        return Term(self.notation.power % (self(base, Precedence.ATOM), raised), Precedence.POWER)

    def _choice(self, arms: Sequence[Sequence[Expr]]) -> Term:
        text = self(arms[-1][0])
        for value, condition in reversed(arms[:-1]):
            parts = {"then": self(value, Precedence.OR), "condition": self(condition, Precedence.OR), "otherwise": text}
            text = self.notation.choice % parts
        return Term(text, Precedence.CHOICE)

    def _root(self, function: Expr, low: Expr, high: Expr) -> Term:
        taken = set(self.names.values())
        variable = next(name for count in range(len(taken) + 1) if (name := f"k{count or ''}") not in taken)
        inside = Printer(self.notation, {**self.names, function.variables[0].name: variable})
        parts = {"low": self(low, Precedence.SUM), "high": self(high, Precedence.SUM), "variable": variable}
        return Term(self.notation.root % (parts | {"residual": inside(function.expr, Precedence.SUM)}))


def _is_negative(exponent: Expr) -> bool:
    return bool(exponent.as_coeff_Mul()[0] < 0)


def _natural(text: str) -> str:
    """Sorts `rab[2]` before `rab[10]`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), text.casefold())


def wrapped(text: str) -> str:
    """A long line of text, broken before the operators that bind least."""
    lines, start, depth = [], 0, 0
    breaks: list[tuple[int, int]] = []
    for found in re.finditer(r'"(?:[^"\\]|\\.)*"|[()]| (?=([-+*/]|else) )|$', text):
        if found.start() - start > _WIDTH and breaks:
            _, place = min(breaks, key=lambda spot: (spot[1] - start < _WIDTH // 8, spot[0], -spot[1]))
            lines.append(text[start:place])
            start, breaks = place + 1, [spot for spot in breaks if spot[1] > place]
        depth += (found[0] == "(") - (found[0] == ")")
        if found[1]:
            breaks.append((4 * depth + {"else": 0, "/": 2, "*": 3}.get(found[1], 1), found.start()))
    return "\n    ".join([*lines, text[start:]])
