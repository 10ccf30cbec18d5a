"""Syntax error messages. Each rule recognises one common mistake, or returns None.

The rules for a declaration's structure are here, and those for single tokens are in `tokens`.
"""

from __future__ import annotations

from regime_engine.errors import RegimeError, listed
from regime_engine.errors.syntax import BadSyntax, MissingReason, Unclosed
from regime_engine.syntax.diagnosis import tokens
from regime_engine.syntax.diagnosis.context import ParseState
from regime_engine.syntax.lexer import BRACKETS, END, KEYWORDS, SIGNS, Token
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
    "unit": 'unit "$m" = 1e6 "$"',
    "circular": "circular value near 1000",
    "schedule": 'schedule "Revenue" { return_on, opex, total revenue }',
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
    "symbol": 'symbol "L"',
    "across": 'table capex by class, year across year { class: text, year: integer, amount: "$m" }',
    "~": "~ uniform(1%, 3%)",
}
_KINDS = {"NAME": "a name", "NUMBER": "a number", "DATE": "a date", "STRING": "a text in quotes", "ROW": "a table row"}
_OPERATORS = frozenset("+ - * / ^ .. == != < <= > >= and or not in with at . ( [".split())  # noqa: SIM905
_VALUE_STARTS = frozenset(("NAME", "NUMBER", "DATE", "STRING", "true", "false", "match", "dated", "{"))
_AFTER_THE_VALUE = frozenset(("@", "because", "+/-", "~", "is", "given", "when", "symbol"))


def misplaced_header(state: ParseState) -> RegimeError | None:
    if state.found.text == "regime" and not state.before and state.rule == "declaration":
        hint = "To build on another regime, write `extends` in the header, or `use`."
        return BadSyntax("A file has one header, and it comes first.", state.found.span, hint)
    return None


def brackets(state: ParseState) -> RegimeError | None:
    found, still_open = state.found, state.open_brackets
    closes = found.type in BRACKETS.values()
    if not still_open:
        if closes and not state.wants_value:
            return Unclosed(f"This `{found.text}` closes nothing.", found.span, "Remove it, or add its partner.")
        return None
    opener = state.before[still_open[-1]]
    closer = BRACKETS[opener.type]
    if closer not in state.expected or not (closes or state.truncated or found.text in _AFTER_THE_VALUE):
        return None
    if closes:
        place = found.span.place
        hint = f"Add `{closer}` before the `{found.text}` at line {place.line}, column {place.column}, or in its place."
    else:
        hint = f"Add `{closer}` where it should end, at the latest after {quoted(state.back().text)}"
        hint += f" on line {state.back().span.place.line}."
    notes = ["Only a whole declaration can have an uncertainty."] if found.text in ("+/-", "~") else []
    return Unclosed(f"This `{opener.text}` is never closed.", opener.span, hint, notes)


def missing_part(state: ParseState) -> RegimeError | None:
    """An `expect` without its id or its corrected figure, and a formula for a single element."""
    found, last, keyword = state.found, state.back(), state.keyword
    if keyword in ("expect", "identity") and last.type == keyword and not state.truncated:
        return BadSyntax(f"An `{keyword}` starts with an id.", found.span, f'Write `{keyword} "my-id": …`.')
    if keyword == "expect" and state.back(2).type == "erratum" and last.text == "because":
        hint = 'Write the figure that the inputs give, as in `is 10.03% erratum 10.04% because "…"`.'
        return BadSyntax("`erratum` needs the corrected figure.", last.span, hint)
    if keyword in ("let", "output") and last.type == "[" and state.back(3).type == keyword and found.type != "NAME":
        hint = "Write `let x[y in 2025..2030] = if y == 2025 then … else …`."
        return BadSyntax("One formula serves all the elements of a series.", found.span, hint)
    return None


def missing_else(state: ParseState) -> RegimeError | None:
    wanted = next((word for word in ("then", "else") if word in state.expected), None)
    if not wanted or not state.after_value or (state.found.type in _VALUE_STARTS - {"STRING"} and not state.truncated):
        return None
    unanswered = []
    for token in state.before:
        if token.type == "if":
            unanswered.append(token)
        elif token.type == "else" and unanswered:
            unanswered.pop()
    if unanswered:
        hint = 'Write `if condition then a else b`. Where no value is right, write `else error("...")`.'
        return BadSyntax(f"This `if` has no `{wanted}`.", unanswered[-1].span, hint)
    message = f"This `{state.keyword}` has no `else`, to say what is wrong if it fails."
    return BadSyntax(message, state.before[0].span, f"Write it like `{EXAMPLES[state.keyword]}`.")


def needs_brackets(state: ParseState) -> RegimeError | None:
    found = state.found
    if found.type in ("if", "not") and state.wants_value:
        example = "(if c then a else b)" if found.type == "if" else "(not c)"
        message = f"`{found.text}` needs brackets after {quoted(state.back().text)}."
        return BadSyntax(message, found.span, f"Write `{example}`, to show where it ends.")
    if found.type == "if" and state.after_value:
        hint = "Write `where` to keep some elements of a list, or `if condition then a else b` to choose a value."
        return BadSyntax("`if` cannot follow a value.", found.span, hint)
    if found.text == "for" and state.after_value:
        return BadSyntax("`for` makes a list, so it needs square brackets.", found.span, "Write `[x for x in xs]`.")
    return None


def missing_separator(state: ParseState) -> RegimeError | None:
    found, last = state.found, state.back()
    if state.truncated or not state.before:
        return None
    if found.type == "STRING" and "because" in state.expected and state.keyword in ("judgement", "assume", "expect"):
        return MissingReason("A reason is introduced by `because`.", found.span, "Write `because` before it.")
    starts_item = found.type in _VALUE_STARTS or found.type == "else"
    if "," in state.expected and starts_item and state.open_brackets:
        begins_arm = found.text in ("from", "until", "else") or state.ahead().type in (":", "=")
        if state.on_new_line or begins_arm or not state.after_value:
            return BadSyntax(f"A comma is missing after {quoted(last.text)}.", last.span, "Put `,` between the items.")
    is_value = found.type in _VALUE_STARTS - {"STRING", "{"} and found.text not in KEYWORDS - _VALUE_STARTS
    begins_line = state.on_new_line and state.wants_declaration and not state.gap.endswith((" ", "\t"))
    if state.after_value and is_value and not begins_line and not state.expected & {"then", "is"}:
        missing = "An operator or a comma" if "," in state.expected else "An operator"
        message = f"{missing} is missing between {quoted(last.text)} and {quoted(found.text)}."
        return BadSyntax(message, found.span, "To multiply, write `*`.")
    return None


def unexpected(state: ParseState) -> RegimeError:
    """The fallback: what was expected, and what was found."""
    found, last = state.found, state.back()
    if not state.before and state.rule == "expr":
        message = "A value is needed here." if found.type == END else f"A value cannot start with {quoted(found.text)}."
        return BadSyntax(message, found.span)
    if found.type == "ROW":
        hint = "Rows go directly under `table name`. For the size of a number, write `abs(x)`."
        return BadSyntax("`|` starts a table row, which cannot come here.", state.marking(1), hint)
    if state.wants_declaration and state.on_new_line and not state.truncated and found.text not in KEYWORDS:
        hint = "Start it with a keyword such as `param`, `let` or `output`. A comment starts with `#`."
        return BadSyntax(f"A declaration cannot start with {quoted(found.text)}.", found.span, hint)
    if state.truncated:
        return BadSyntax(f"Expected {_wanted(state)} after {quoted(last.text)}.", last.span, _example(state))
    if state.after_value and found.type in _OPERATORS:
        hint = "Put brackets around the part that comes first."
        return BadSyntax(f"It is not clear what this `{found.text}` applies to.", found.span, hint)
    if END in state.expected or not state.before:
        return BadSyntax(f"{quoted(found.text)} cannot come here.", found.span, _example(state))
    message = f"Expected {_wanted(state)} after {quoted(last.text)}, but found {quoted(found.text)}."
    return BadSyntax(message, found.span, _example(state))


def _wanted(state: ParseState) -> str:
    expected = state.expected - {END}
    if state.wants_value:
        return "a value"
    if "let" in expected:
        return "a declaration"
    if state.back().type == ":" and expected == {"NAME", "STRING"}:
        return "a unit"
    if "true" in expected:
        return "a figure" if "NAME" in expected else "a number, a text or a date"
    if state.after_value:
        expected -= _OPERATORS | {"=", "for", "where"}
    elif "=" in expected and "." in expected:
        expected -= {".", "["}
    kinds = [described for kind, described in _KINDS.items() if kind in expected]
    return listed([*kinds, *(f"`{word}`" for word in sorted(expected & (KEYWORDS | SIGNS)))], "or") or "an operator"


def _example(state: ParseState) -> str | None:
    """An example of the construct that the parser stopped in."""
    if state.wants_value:
        last = state.back()
        return f"Add one, or remove the `{last.text}`." if last.type in _OPERATORS - set(BRACKETS) else None
    leads = [state.back().type, state.back(2).type]
    if inside := state.open_brackets:
        leads += [token.type for token in reversed(state.before[max(0, inside[-1] - 2) : inside[-1]])]
    if "then" in state.expected:
        leads = ["if"]
    example = next(filter(None, map(_INNER_EXAMPLES.get, leads)), None)
    if not example and not (state.after_value and (inside or END in state.expected)):
        example = EXAMPLES.get(state.keyword)
    return example and f"Write it like `{example}`."


# The most specific rules come first.
_RULES = (
    tokens.open_quote,
    tokens.bad_name,
    tokens.malformed,
    tokens.separator,
    tokens.detached_suffix,
    tokens.cell_reference,
    tokens.currency,
    tokens.foreign_sign,
    tokens.spreadsheet_call,
    tokens.reserved_word,
    tokens.equals_sign,
    tokens.stray,
    misplaced_header,
    tokens.missing_keyword,
    tokens.misspelt_keyword,
    missing_part,
    tokens.missing_quotes,
    brackets,
    missing_else,
    needs_brackets,
    missing_separator,
)


def diagnose(start: str, seen: list[Token]) -> RegimeError:
    """The error for tokens whose last cannot follow the others."""
    state = ParseState.of(start, seen)
    return next(filter(None, (rule(state) for rule in _RULES)), None) or unexpected(state)
