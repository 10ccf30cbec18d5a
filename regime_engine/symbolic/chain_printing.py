"""Prints a chain's formulas, whose sums run over series: as Python with the values that it reads, and typeset."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from html import escape
from itertools import count
from typing import Any

from attrs import frozen

from regime_engine.names import Key, as_key, bare, written
from regime_engine.operators.operator import Expr
from regime_engine.symbolic.chain_rule import Chain, Meaning
from regime_engine.symbolic.indexed import Pattern
from regime_engine.symbolic.lettering import latex_word
from regime_engine.symbolic.printing import LATEX, MATHML, PYTHON, Printer, python_names
from regime_engine.symbolic.typesetting import Equation, Typesetter, Written

_MOST_KEYS, _MOST_KEYS_TYPESET = 8, 3


@frozen
class NamedSlope:
    """In Python. The steps are in the order that they are worked out, and `values` holds every other symbol."""

    formula: str
    steps: tuple[tuple[str, str], ...]
    values: Mapping[str, Fraction | list[Fraction]]
    names: Mapping[str, str]
    """The regime's name for each of the values that has one."""

    @property
    def length(self) -> int:
        return len(self.formula) + sum(len(name) + len(text) for name, text in self.steps)

    def to_dict(self) -> dict[str, Any]:
        def number(value: Fraction) -> int | float:
            return round(value) if value.denominator == 1 or abs(value) > 10**308 else float(value)

        return {
            "formula": self.formula,
            "steps": [{"name": name, "formula": text} for name, text in self.steps],
            "values": {k: [*map(number, x)] if isinstance(x, list) else number(x) for k, x in self.values.items()},
        }


def in_python(chain: Chain, expr: Expr, steps: Sequence[Expr], digits: int | None = None) -> NamedSlope:
    exprs, sums = [expr, *(chain.steps[symbol] for symbol in steps)], {}
    for found in exprs:
        for symbol in sorted(found.free_symbols, key=lambda symbol: symbol.name):
            if symbol in chain.indexer.sums and symbol not in sums:
                sums[symbol] = chain.indexer.sums[symbol]
                exprs.append(sums[symbol].templates[0])
    columns: dict[tuple[Expr, ...], tuple[str, str]] = {}
    for column in (column for pattern in sums.values() for _, column in pattern.columns if column not in columns):
        meaning = chain.meanings.get(column[0])
        stem = ("slope " * meaning.is_slope + meaning.series) if meaning else "number"
        is_whole = chain.indexer.is_whole(column)
        suffix = next(end for n in count(1) if (stem + (end := f" {n}" * (n > 1)) + " i") not in dict(columns.values()))
        columns[column] = stem + suffix + " i", stem if is_whole else f"{stem}{suffix} list"
    holes = {hole for pattern in sums.values() for hole, _ in pattern.columns}
    scalars = {*steps, *(symbol for found in exprs for symbol in found.free_symbols)} - holes - sums.keys()
    spelled = {symbol.name: _spelled(chain, symbol) for symbol in scalars}
    wanted = [*spelled.values(), *(name for pair in columns.values() for name in pair)]
    words = python_names(exprs, wanted, ["sum", "zip"] if sums else [])
    names = {name: words[text] for name, text in spelled.items()}
    values: dict[str, Fraction | list[Fraction]] = {}
    meant = {}
    for symbol in sorted(scalars - chain.steps.keys(), key=lambda symbol: symbol.name):
        values[names[symbol.name]], meant[names[symbol.name]] = chain.meanings[symbol].value, symbol.name

    def listed(column: tuple[Expr, ...]) -> str:
        if column[0] in chain.steps:
            return f"[{', '.join(names[leaf.name] for leaf in column)}]"
        word = words[columns[column][1]]
        values[word] = [chain.meanings[leaf].value if leaf.is_Symbol else Fraction(str(leaf)) for leaf in column]
        if chain.indexer.is_whole(column):
            meant[word] = columns[column][1]
        return word

    def write(found: Expr, inner: Mapping[str, str] = {}) -> str:
        for symbol in found.free_symbols & sums.keys():
            if symbol.name not in names:
                names[symbol.name] = total(sums[symbol])
        return Printer(PYTHON, {**names, **inner}, digits)(found)

    def total(pattern: Pattern) -> str:
        lists = [listed(column) for _, column in pattern.columns]
        if pattern.templates[0].is_Symbol:
            return f"sum({lists[0]})"
        inner = {hole.name: words[columns[column][0]] for hole, column in pattern.columns}
        source = lists[0] if len(lists) == 1 else f"zip({', '.join(lists)})"
        return f"sum({write(pattern.templates[0], inner)} for {', '.join(inner.values())} in {source})"

    lines = tuple((names[symbol.name], write(chain.steps[symbol])) for symbol in steps)
    return NamedSlope(write(expr), lines, dict(sorted(values.items())), meant)


def _spelled(chain: Chain, symbol: Expr) -> str:
    """A prime becomes a word, since `x_2` would pass for an element."""
    meaning = chain.meanings.get(symbol)
    if not (meaning and meaning.primes):
        return str(symbol.name)
    number = meaning.primes.lstrip("'") or str(len(meaning.primes))
    return "slope " * meaning.is_slope + f"{meaning.ref} other" + f" {number}" * (number != "1")


class ChainTypesetter:
    """`result` is the name of the value whose slopes these are."""

    def __init__(self, chain: Chain, typesetter: Typesetter, result: str) -> None:
        self.chain, self.typesetter, self.result = chain, typesetter, result
        self._names = typesetter.names(s.name for s, meaning in chain.meanings.items() if not meaning.is_slope)
        self._steps: dict[Expr, Equation] = {}

    def formula(self, expr: Expr, inner: Mapping[str, Written] = {}) -> Written:
        names = {symbol.name: inner.get(symbol.name) or self._symbol(symbol) for symbol in expr.free_symbols}
        return self.typesetter.formula(expr, names)

    def step(self, symbol: Expr) -> Equation:
        if symbol not in self._steps:
            self._steps[symbol] = self._symbol(symbol), self.formula(self.chain.steps[symbol])
        return self._steps[symbol]

    def series(self, pattern: Pattern) -> Equation:
        """From the pattern of some elements and the slope in each."""
        inner, loop = self._indexed(pattern)
        moved, slope = pattern.templates
        right = self.formula(slope, inner)
        return self.typesetter.derivative(self.result, [inner[moved.name].text]), Written(
            f"{right.text} for {loop.text}",
            rf"{right.latex} \quad \text{{for }} {loop.latex}",
            f"{right.mathml}<mtext>&#160;for&#160;</mtext>{loop.mathml}",
        )

    def _symbol(self, symbol: Expr) -> Written:
        if symbol.name not in self._names:
            pattern, meaning = self.chain.indexer.sums.get(symbol), self.chain.meanings.get(symbol)
            name = meaning.spelled() if meaning else symbol.name
            self._names[symbol.name] = self._sum(pattern) if pattern else self._name(name, meaning)
        return self._names[symbol.name]

    def _name(self, name: str, meaning: Meaning | None) -> Written:
        if meaning and meaning.is_slope:
            return self.typesetter.derivative(self.result, [name])._replace(text=f"slope({name})")
        return self.typesetter.name(name)

    def _sum(self, pattern: Pattern) -> Written:
        template, column = pattern.templates[0], pattern.columns[0][1]
        if template.is_Symbol and self.chain.indexer.is_whole(column):
            name = self.typesetter.name(self.chain.meanings[column[0]].series)
            return Written(f"sum({name.text})", LATEX.call % ("sum", name.latex), MATHML.call % ("sum", name.mathml))
        inner, loop = self._indexed(pattern)
        term = self.formula(template, inner)
        latex, mathml = (LATEX.brackets, MATHML.brackets) if template.is_Add else ("%s", "%s")
        return Written(
            f"sum({term.text} for {loop.text})",
            LATEX.brackets % rf"\sum_{{{loop.latex}}} {latex % term.latex}",
            MATHML.brackets % f"<munder><mo>∑</mo><mrow>{loop.mathml}</mrow></munder>{mathml % term.mathml}",
        )

    def _indexed(self, pattern: Pattern) -> tuple[dict[str, Written], Written]:
        """How to write each column, and what its indices run over."""
        meanings, indices = self.chain.meanings, dict[tuple[Key, ...], str]()
        letters = self._letters()

        def index(keys: tuple[Key, ...]) -> str:
            if len(set(keys)) == 1:
                return written(keys[0])
            for others, letter in indices.items():
                if gap := _gap(keys, others):
                    return f"{letter} {'+' if gap > 0 else '-'} {abs(gap)}"
            return indices.get(keys) or indices.setdefault(keys, next(letters))

        inner = {}
        for hole, column in sorted(pattern.columns, key=lambda pair: pair[1][0].is_Number):
            if column[0].is_Number:
                text = index(tuple(as_key(Fraction(str(leaf))) for leaf in column))
                number = Written(text, text, f"<mi>{text}</mi>")
                brackets = ("(%s)", LATEX.brackets, MATHML.brackets) if " " in text else ["%s"] * 3
                inner[hole.name] = Written(*(form % part for form, part in zip(brackets, number, strict=True)))
            else:
                keys = zip(*(meanings[leaf].keys for leaf in column), strict=True)
                inner[hole.name] = self._name(meanings[column[0]].spelled([*map(index, keys)]), meanings[column[0]])
        whole = [meanings[column[0]] for _, column in pattern.columns if self.chain.indexer.is_whole(column)]
        series = whole[0].ref.name if whole and len(whole[0].keys) == len(indices) else None
        return inner, _loop(indices, series, len(pattern.columns[0][1]))

    def _letters(self) -> Iterator[str]:
        taken = self.chain.session.program.definitions
        return (word for n in count() for letter in "ijkmnpq" if (word := f"{letter}{n or ''}") not in taken)


def _gap(keys: Sequence[Key], others: Sequence[Key]) -> int | None:
    gaps = {a - b if type(a) is int and type(b) is int else None for a, b in zip(keys, others, strict=True)}
    return gaps.pop() if len(gaps) == 1 else None


def _loop(indices: Mapping[tuple[Key, ...], str], series: str | None, length: int) -> Written:
    """What the indices run over: a range, the keys of a series, or a list."""
    indices = indices or {tuple(range(1, length + 1)): "n"}
    letters, rows, first = ", ".join(indices.values()), list(zip(*indices, strict=True)), next(iter(indices))

    def listed(most: int, spell: Any) -> str:
        texts = [("%s" if len(row) == 1 else "(%s)") % ", ".join(map(spell, row)) for row in rows]
        return ", ".join(texts if len(texts) <= most else [*texts[: most - 2], "...", texts[-1]])

    if len(indices) == 1 and len(first) > 2 and _gap(first[1:], first[:-1]) == 1:
        text = shown = f"{first[0]}..{first[-1]}"
    elif series:
        text, shown = f"keys({series})", series
    else:
        text, shown = f"[{listed(_MOST_KEYS, written)}]", f"{{{listed(_MOST_KEYS_TYPESET, bare)}}}"
    return Written(
        f"{letters} in {text}",
        rf"{letters} \in {latex_word(shown)}",
        f"<mi>{letters}</mi><mo>∈</mo><mtext>{escape(shown)}</mtext>",
    )
