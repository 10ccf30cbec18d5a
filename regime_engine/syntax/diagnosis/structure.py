"""Slips in the shape of a declaration: something left out, left open or out of place."""

from __future__ import annotations

from regime_engine.errors import RegimeError, listed
from regime_engine.errors.syntax import BadSyntax, MissingReason, Unclosed
from regime_engine.syntax.diagnosis.context import Scene
from regime_engine.syntax.lexer import BRACKETS, END, KEYWORDS, SIGNS
from regime_engine.syntax.literals import quoted

EXAMPLES = {
    "regime": 'regime "Title" extends nz.edb_cpp_2011',
    "as_at": "as_at 2011-09-01",
    "source": 'source d1 = "Full reference"',
    "option": "option term in [3, 4, 5] = 5",
    "param": "param leverage: percent = 44%",
    "judgement": 'judgement premium: percent = 1.9% because "..."',
    "assume": 'assume premium: percent = 1.9% because "..."',
    "let": "let cost: percent = risk_free + premium",
    "output": "output cost: percent = risk_free + premium",
    "fn": "fn net(amount, tax = 28%) = amount * (1 - tax)",
    "table": 'table yields = file("f2.csv") { day: date, rate: percent from "Yield" }',
    "use": "use nz.edb_cpp_2011 as old",
    "scenario": "scenario low { leverage = 40%, term = 3 }",
    "correlate": "correlate beta, premium = 0.3",
    "require": 'require leverage < 1 else "..."',
    "check": 'check leverage < 1 else "..."',
    "expect": 'expect "id": wacc is 6.42%',
    "identity": 'identity "id": a == b',
}
_INNER_EXAMPLES = {
    "@": '@d1 "para 2"',
    "dated": "dated { before 2008-04-01: 33%, from 2008-04-01: 30% }",
    "if": "if leverage > 50% then high else low",
    "match": "match term { 3: 3.62%, 5: 4.04% }",
    "with": "wacc with (leverage = 40%)",
    "for": "sum(x for x in xs where x > 0)",
    "~": "~ uniform(1%, 3%)",
}
_KINDS = {"NAME": "a name", "NUMBER": "a number", "DATE": "a date", "STRING": "a text in quotes", "ROW": "a table row"}
_OPERATORS = frozenset("+ - * / ^ .. == != < <= > >= and or not in with at . ( [".split())  # noqa: SIM905
_VALUE_STARTS = frozenset(("NAME", "NUMBER", "DATE", "STRING", "true", "false", "match", "dated", "{"))
_AFTER_THE_VALUE = frozenset(("@", "because", "+/-", "~", "is", "given"))


def misplaced_header(scene: Scene) -> RegimeError | None:
    if scene.found.text == "regime" and not scene.before and scene.rule == "declaration":
        hint = "To build on another regime, write `extends` in the header, or `use`."
        return BadSyntax("A file has one header, and it comes first.", scene.found.span, hint)
    return None


def brackets(scene: Scene) -> RegimeError | None:
    found, still_open = scene.found, scene.open_brackets
    closes = found.type in BRACKETS.values()
    if not still_open:
        if closes and not scene.wants_value:
            return Unclosed(f"This `{found.text}` closes nothing.", found.span, "Remove it, or add its partner.")
        return None
    opener = scene.before[still_open[-1]]
    closer = BRACKETS[opener.type]
    if closer not in scene.expected or not (closes or scene.cut_short or found.text in _AFTER_THE_VALUE):
        return None
    if closes:
        place = found.span.place
        hint = f"Add `{closer}` before the `{found.text}` at line {place.line}, column {place.column}, or in its place."
    else:
        hint = f"Add `{closer}` where it should end, at the latest after {quoted(scene.back().text)}"
        hint += f" on line {scene.back().span.place.line}."
    notes = ["Only a whole declaration can have an uncertainty."] if found.text in ("+/-", "~") else []
    return Unclosed(f"This `{opener.text}` is never closed.", opener.span, hint, notes)


def missing_part(scene: Scene) -> RegimeError | None:
    """An `expect` without its id or its corrected figure, and a formula for a single element."""
    found, last, keyword = scene.found, scene.back(), scene.keyword
    if keyword in ("expect", "identity") and last.type == keyword and not scene.cut_short:
        return BadSyntax(f"An `{keyword}` starts with an id.", found.span, f'Write `{keyword} "my-id": …`.')
    if keyword == "expect" and scene.back(2).type == "erratum" and last.text == "because":
        hint = 'Write the figure that the inputs give, as in `is 10.03% erratum 10.04% because "…"`.'
        return BadSyntax("`erratum` needs the corrected figure.", last.span, hint)
    if keyword in ("let", "output") and last.type == "[" and scene.back(3).type == keyword and found.type != "NAME":
        hint = "Write `let x[y in 2025..2030] = if y == 2025 then … else …`."
        return BadSyntax("One formula serves all the elements of a series.", found.span, hint)
    return None


def missing_else(scene: Scene) -> RegimeError | None:
    wanted = next((word for word in ("then", "else") if word in scene.expected), None)
    if not wanted or not scene.after_value or (scene.found.type in _VALUE_STARTS - {"STRING"} and not scene.cut_short):
        return None
    unanswered = []
    for token in scene.before:
        if token.type == "if":
            unanswered.append(token)
        elif token.type == "else" and unanswered:
            unanswered.pop()
    if unanswered:
        hint = 'Write `if condition then a else b`. Where no value is right, write `else error("...")`.'
        return BadSyntax(f"This `if` has no `{wanted}`.", unanswered[-1].span, hint)
    message = f"This `{scene.keyword}` has no `else`, to say what is wrong if it fails."
    return BadSyntax(message, scene.before[0].span, f"Write it like `{EXAMPLES[scene.keyword]}`.")


def needs_brackets(scene: Scene) -> RegimeError | None:
    found = scene.found
    if found.type in ("if", "not") and scene.wants_value:
        example = "(if c then a else b)" if found.type == "if" else "(not c)"
        message = f"`{found.text}` needs brackets after {quoted(scene.back().text)}."
        return BadSyntax(message, found.span, f"Write `{example}`, to show where it ends.")
    if found.type == "if" and scene.after_value:
        hint = "Write `where` to keep some elements of a list, or `if condition then a else b` to choose a value."
        return BadSyntax("`if` cannot follow a value.", found.span, hint)
    if found.text == "for" and scene.after_value:
        return BadSyntax("`for` makes a list, so it needs square brackets.", found.span, "Write `[x for x in xs]`.")
    return None


def missing_separator(scene: Scene) -> RegimeError | None:
    found, last = scene.found, scene.back()
    if scene.cut_short or not scene.before:
        return None
    if found.type == "STRING" and "because" in scene.expected and scene.keyword in ("judgement", "assume", "expect"):
        return MissingReason("A reason is introduced by `because`.", found.span, "Write `because` before it.")
    starts_item = found.type in _VALUE_STARTS or found.type == "else"
    if "," in scene.expected and starts_item and scene.open_brackets:
        begins_arm = found.text in ("from", "until", "else") or scene.ahead().type in (":", "=")
        if scene.on_new_line or begins_arm or not scene.after_value:
            return BadSyntax(f"A comma is missing after {quoted(last.text)}.", last.span, "Put `,` between the items.")
    is_value = found.type in _VALUE_STARTS - {"STRING", "{"} and found.text not in KEYWORDS - _VALUE_STARTS
    begins_line = scene.on_new_line and scene.wants_declaration and not scene.gap.endswith((" ", "\t"))
    if scene.after_value and is_value and not begins_line and not scene.expected & {"then", "is"}:
        missing = "An operator or a comma" if "," in scene.expected else "An operator"
        message = f"{missing} is missing between {quoted(last.text)} and {quoted(found.text)}."
        return BadSyntax(message, found.span, "To multiply, write `*`.")
    return None


def unexpected(scene: Scene) -> RegimeError:
    """What was wanted and what came instead, when no more particular cause shows."""
    found, last = scene.found, scene.back()
    if not scene.before and scene.rule == "expr":
        message = "A value is needed here." if found.type == END else f"A value cannot start with {quoted(found.text)}."
        return BadSyntax(message, found.span)
    if found.type == "ROW":
        hint = "Rows go directly under `table name`. For the size of a number, write `abs(x)`."
        return BadSyntax("`|` starts a table row, which cannot come here.", scene.marking(1), hint)
    if scene.wants_declaration and scene.on_new_line and not scene.cut_short and found.text not in KEYWORDS:
        hint = "Start it with a keyword such as `param`, `let` or `output`. A comment starts with `#`."
        return BadSyntax(f"A declaration cannot start with {quoted(found.text)}.", found.span, hint)
    if scene.cut_short:
        return BadSyntax(f"Expected {_wanted(scene)} after {quoted(last.text)}.", last.span, _example(scene))
    if scene.after_value and found.type in _OPERATORS:
        hint = "Put brackets around the part that comes first."
        return BadSyntax(f"It is not clear what this `{found.text}` applies to.", found.span, hint)
    if END in scene.expected or not scene.before:
        return BadSyntax(f"{quoted(found.text)} cannot come here.", found.span, _example(scene))
    message = f"Expected {_wanted(scene)} after {quoted(last.text)}, but found {quoted(found.text)}."
    return BadSyntax(message, found.span, _example(scene))


def _wanted(scene: Scene) -> str:
    expected = scene.expected - {END}
    if scene.wants_value:
        return "a value"
    if "let" in expected:
        return "a declaration"
    if scene.back().type == ":" and expected == {"NAME", "STRING"}:
        return "a unit"
    if "true" in expected:
        return "a figure" if "NAME" in expected else "a number, a text or a date"
    if scene.after_value:
        expected -= _OPERATORS | {"=", "for", "where"}
    elif "=" in expected and "." in expected:
        expected -= {".", "["}
    kinds = [described for kind, described in _KINDS.items() if kind in expected]
    return listed([*kinds, *(f"`{word}`" for word in sorted(expected & (KEYWORDS | SIGNS)))], "or") or "an operator"


def _example(scene: Scene) -> str | None:
    """A model of the construct that the parser stopped in."""
    if scene.wants_value:
        last = scene.back()
        return f"Add one, or remove the `{last.text}`." if last.type in _OPERATORS - set(BRACKETS) else None
    leads = [scene.back().type, scene.back(2).type]
    if inside := scene.open_brackets:
        leads += [token.type for token in reversed(scene.before[max(0, inside[-1] - 2) : inside[-1]])]
    if "then" in scene.expected:
        leads = ["if"]
    example = next(filter(None, map(_INNER_EXAMPLES.get, leads)), None)
    if not example and not (scene.after_value and (inside or END in scene.expected)):
        example = EXAMPLES.get(scene.keyword)
    return example and f"Write it like `{example}`."
