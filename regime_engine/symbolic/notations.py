"""The three ways to write a formula: as a regime would, in Python and in LaTeX."""

from __future__ import annotations

from collections.abc import Mapping

from attrs import evolve, frozen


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
    stacked: bool = False
    """Whether a fraction's bar and a raised exponent do the work of brackets."""
    longest_number: int | None = None
    """A ratio that is longer than this is shown as a rounded decimal."""


_RELATIONS = {"StrictLessThan": "<", "LessThan": "<=", "StrictGreaterThan": ">", "GreaterThan": ">="}
_FUNCTIONS = {"Abs": "abs", "Max": "max", "Min": "min", "ceiling": "ceil", "Pi": "pi", "Infinity": "inf"}
_LOGIC = {"And": "and", "Or": "or", "Not": "not", "BooleanTrue": "True", "BooleanFalse": "False"}

PYTHON = Notation(
    brackets="(%s)",
    times="*",
    over="%s/%s",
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
    over="%s / %s",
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
    over=r"\frac{%s}{%s}",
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
    stacked=True,
    longest_number=24,
)
