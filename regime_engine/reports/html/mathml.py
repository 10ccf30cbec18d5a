"""Typesets a formula as MathML, in its author's order and with its author's brackets. Users' text is escaped here.

Browsers do not break a line inside `<math>`, so a formula is a run of small `<math>` elements that wrap like words.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from attrs import frozen
from markupsafe import Markup

from regime_engine.analysis.citations import one_line
from regime_engine.errors import RegimeError
from regime_engine.places import Source
from regime_engine.syntax import tree
from regime_engine.syntax.parser import parse_expression

Pieces = list[Markup]
"""A line may break between pieces."""

LONGEST_UNBROKEN = 44
_SIGNS = {"-": "−", "*": "×", "==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}


def tag(name: str, *parts: str) -> Markup:
    return Markup(f"<{name}>") + Markup().join(parts) + Markup(f"</{name.split()[0]}>")


def row(pieces: Iterable[Markup]) -> Markup:
    return tag("mrow", *pieces)


def sign(operator: str) -> Markup:
    if operator.isalpha():
        return word(operator)
    return tag('mo form="infix" stretchy="false" lspace="0.25em" rspace="0.25em"', _SIGNS.get(operator, operator))


def word(text: str, first: bool = False) -> Markup:
    return tag('mtext class="word"', ("" if first else "\u00a0") + text + "\u00a0")


def mark(text: str, stretch: bool = False) -> Markup:
    """A bracket or punctuation, without the space that an operator has before it."""
    space = "0.3em" if text in ",:" else "0"
    return tag(f'mo stretchy="{str(stretch).lower()}" lspace="0" rspace="{space}"', text)


def glued(*runs: Pieces | Markup) -> Pieces:
    """The runs in order, with no break where two meet."""
    pieces = [Markup()]
    for run in runs:
        first, *rest = [run] if isinstance(run, str) else run or [Markup()]
        pieces[-1:] = [pieces[-1] + first, *rest]
    return pieces


def commas(items: Sequence[Pieces]) -> Pieces:
    return [piece for n, item in enumerate(items, 1) for piece in (glued(item, mark(",")) if n < len(items) else item)]


def fenced(expr: tree.Node, inner: Pieces, marks: str = "()") -> Pieces:
    """Brackets grow only round what cannot break, and only if it is tall."""
    if len(inner) > 1 and len(one_line(expr.span.text)) > LONGEST_UNBROKEN:
        return glued(mark(marks[0]), inner, mark(marks[1]))
    tall = any("<mfrac>" in piece for piece in inner)
    return [row([mark(marks[0], tall), *inner, mark(marks[1], tall)])]


def identifier(text: str, link: str | None = None) -> Markup:
    # The lists under a formula have the same links, so these stay out of the keyboard's way.
    inner = Markup('<a href="{}" tabindex="-1">{}</a>').format(link, text) if link else text
    return tag('mi mathvariant="normal"' if len(text) == 1 else "mi", inner)


_LONGEST_TYPESET = 3_000
_DEEPEST = 40
_LONGEST_STACKED = 80
_ELISION = re.compile(r"… [\d,]+ in all")


def typeset(expr: tree.Expr, links: Mapping[tree.Expr, str] | None = None, width: int = _LONGEST_STACKED) -> Markup:
    """`links` holds the address for each name that has one. A formula too big to read this way stays as text.

    A fraction, a root or an exponent cannot wrap, so one of more than `width` characters is set on the line.
    """
    if expr.span.end - expr.span.start > _LONGEST_TYPESET or _depth(expr) > _DEEPEST:
        return _as_text(expr.span.text)
    pieces = _Typesetter(links or {}, width).pieces(expr)
    return Markup("<wbr>").join(Markup('<math displaystyle="true">{}</math>').format(piece) for piece in pieces)


def typeset_text(text: str, width: int = _LONGEST_STACKED) -> Markup:
    """The same for text in the language's notation, such as a formula with its numbers filled in."""
    if len(text) > _LONGEST_TYPESET:
        return _as_text(text)
    try:
        return typeset(parse_expression(Source("", _ELISION.sub(r'"\g<0>"', text))), width=width)
    except RegimeError:
        return _as_text(text)


def _as_text(text: str) -> Markup:
    rest = len(text) - _LONGEST_TYPESET
    return Markup("<code>{}</code>{}").format(
        one_line(text[:_LONGEST_TYPESET]), f" … and {rest:,} more characters" if rest > 0 else ""
    )


def _depth(expr: tree.Expr) -> int:
    depth, level = 0, [expr]
    while level:
        depth, level = depth + 1, [part for found in level for part in found.parts()]
    return depth


@frozen
class _Typesetter:
    links: Mapping[tree.Expr, str]
    width: int

    def pieces(self, expr: tree.Expr) -> Pieces:
        match expr:
            case tree.Literal(value=str()) if len(expr.span.text) > LONGEST_UNBROKEN:
                return [tag("mtext", part.replace(" ", "\u00a0")) for part in re.findall(r"\S+\s*", expr.span.text)]
            case tree.Literal():
                return [_literal(expr)]
            case tree.Name() | tree.Field() if isinstance(expr, tree.Name) or expr in self.links:
                return [identifier(one_line(expr.span.text), self.links.get(expr))]
            case tree.Field():
                return glued(self.pieces(expr.subject), identifier(f".{expr.name.name}"))
            case tree.Wildcard():
                return [tag("mi", "*")]
            case tree.Group():
                return fenced(expr, self.pieces(expr.operand))
            case tree.Minus():
                return glued(mark("−"), self.pieces(expr.operand))
            case tree.Not():
                return glued(word("not", first=True), self.pieces(expr.operand))
            case tree.Product() if "/" in expr.operators and self.stacks(expr):
                return self.fractions(expr)
            case tree.Chain():
                return self.joined(expr.operands[0], *zip(map(sign, expr.operators), expr.operands[1:], strict=True))
            case tree.Power():
                return self.power(expr)
            case tree.Range():
                return self.joined(expr.left, (mark("…"), expr.right))
            case tree.Membership():
                return self.joined(expr.left, (sign("∉" if expr.negated else "∈"), expr.right))
            case tree.Index():
                return glued(self.pieces(expr.subject), fenced(expr, commas(self.each(expr.keys)), "[]"))
            case tree.ListOf():
                return fenced(expr, commas(self.each(expr.items)), "[]")
            case tree.SeriesOf():
                return fenced(expr, commas([self.pair(self.pieces(key), value) for key, value in expr.pairs]), "{}")
            case tree.Call():
                return self.call(expr)
        return self.worded(expr)

    def worded(self, expr: tree.Expr) -> Pieces:
        """The forms that are sentences more than they are mathematics."""
        match expr:
            case tree.If():
                (test, value), *others = expr.branches
                rest = [part for t, v in others for part in ((word("else if"), t), (word("then"), v))]
                words = self.joined(test, (word("then"), value), *rest, (word("else"), expr.otherwise))
                return glued(word("if", first=True), words)
            case tree.Match():
                arms = [self.pair([_literal(a.label) if a.label else tag("mtext", "else")], a.value) for a in expr.arms]
                subject = glued(word("match", first=True), self.pieces(expr.subject), word(""))
                return subject + fenced(expr, commas(arms), "{}")
            case tree.Dated():
                arms = [self.pair([tag("mtext", period_of(expr, arm))], arm.value) for arm in expr.arms]
                arms += [[tag("mtext", f"until {expr.until.value}")]] if expr.until else []
                return glued(word("dated", first=True), fenced(expr, commas(arms), "{}"))
            case tree.Cased():
                return self.pieces(expr.subject) + [piece for change in expr.changes for piece in self.change(change)]
            case tree.Comprehension():
                inner = self.pair(self.pieces(expr.key), expr.item) if expr.key else self.pieces(expr.item)
                inner += [piece for loop in expr.loops for piece in self.loop(loop)]
                if expr.key:
                    return fenced(expr, inner, "{}")
                return fenced(expr, inner, "[]") if expr.span.start < expr.item.span.start else inner
        assert isinstance(expr, tree.Solve)
        parts = ((sign("∈"), expr.low), (mark("…"), expr.high), (word("where"), expr.left), (sign("=="), expr.right))
        return glued(identifier("solve"), fenced(expr, self.joined(expr.name, *parts)))

    def each(self, exprs: Iterable[tree.Expr]) -> list[Pieces]:
        return [self.pieces(expr) for expr in exprs]

    def bare(self, expr: tree.Expr) -> Markup:
        """Where a fraction's bar, a root or a raised place does the work of brackets."""
        return row(self.pieces(tree.ungrouped(expr)))

    def joined(self, first: tree.Expr, *rest: tuple[Markup, tree.Expr]) -> Pieces:
        return self.pieces(first) + [piece for between, expr in rest for piece in glued(between, self.pieces(expr))]

    def pair(self, key: Pieces, value: tree.Expr) -> Pieces:
        return glued(key, mark(":"), self.pieces(value))

    def fits(self, text: str) -> bool:
        return len(one_line(text)) <= self.width

    def stacks(self, expr: tree.Product) -> bool:
        above = expr.span.source.text[expr.span.start : expr.operands[-2].span.end]
        return self.fits(above) and self.fits(expr.operands[-1].span.text)

    def fractions(self, expr: tree.Product) -> Pieces:
        """From the left, as it is worked out: `a * b / c * d` is ab over c, times d."""
        first = expr.operands[0]
        pieces = self.pieces(tree.ungrouped(first) if expr.operators[0] == "/" else first)
        for operator, operand in zip(expr.operators, expr.operands[1:], strict=True):
            if operator == "/":
                pieces = [tag("mfrac", row(pieces), self.bare(operand))]
            else:
                pieces += glued(sign(operator), self.pieces(operand))
        return pieces

    def power(self, expr: tree.Power) -> Pieces:
        base = self.pieces(expr.left)
        if isinstance(expr.left, tree.Cased) or (isinstance(expr.left, tree.Call) and _is_series_sum(expr.left)):
            base = fenced(expr.left, base)
        if not self.fits(expr.right.span.text):
            return base + glued(sign("^"), self.pieces(expr.right))
        return [*base[:-1], tag("msup", row(base[-1:]), self.bare(expr.right))]

    def call(self, call: tree.Call) -> Pieces:
        name = ".".join(part.name for part in call.path)
        # A regime's own function may have a built-in's name. It then has a link, and no special sign.
        only = call.arguments[0] if len(call.arguments) == 1 and not call.named and call not in self.links else None
        if only and name == "sqrt" and self.fits(only.span.text):
            return [tag("msqrt", self.bare(only))]
        if isinstance(only, tree.Comprehension) and _is_series_sum(call):
            loop = only.loops[0]
            over = row(self.joined(loop.name, (mark("∈"), loop.source)))
            big = tag("munder", tag("mo", "∑" if name == "sum" else "∏"), over)
            return glued(big, fenced(only.item, self.pieces(tree.ungrouped(only.item))))
        named = [self.assignment(argument.name, argument.value) for argument in call.named]
        head = identifier(name, self.links.get(call))
        return glued(head, fenced(call, commas([*self.each(call.arguments), *named])))

    def assignment(self, target: tree.Expr, value: tree.Expr) -> Pieces:
        return glued(self.pieces(target), sign("=="), self.pieces(value))

    def loop(self, loop: tree.Loop) -> Pieces:
        where = [(word("where"), loop.where)] if loop.where else []
        return glued(word("for"), self.pieces(loop.name), sign("∈"), self.joined(loop.source, *where))

    def change(self, change: tree.With | tree.WithScenario | tree.At) -> Pieces:
        if isinstance(change, tree.At):
            return glued(word("at"), self.pieces(change.date))
        if isinstance(change, tree.WithScenario):
            return [word("with") + tag("mtext", ".".join(part.name for part in change.path))]
        settings = [self.assignment(setting.target, setting.value) for setting in change.settings]
        return glued(word("with"), fenced(change, commas(settings)))


def _literal(literal: tree.Literal) -> Markup:
    text = literal.span.text
    if isinstance(literal.value, Fraction):
        return tag("mn", re.sub("^-", "−", text))
    return tag("mtext", text[1:-1] if _ELISION.fullmatch(text[1:-1]) else text)


def _is_series_sum(call: tree.Call) -> bool:
    """A sum or product over one short, unfiltered loop, which fits under the sign."""
    only = call.arguments[0] if call.arguments else None
    if [part.name for part in call.path] not in (["sum"], ["product"]) or not isinstance(only, tree.Comprehension):
        return False
    return len(only.loops) == 1 and not only.loops[0].where and len(only.loops[0].span.text) <= LONGEST_UNBROKEN


def period_of(dated: tree.Dated, arm: tree.Arm) -> str:
    assert arm.label
    return f"{'before' if arm is dated.before else 'from'} {arm.label.value}"
