"""Builders for `expect` and `identity`. An id stays whole here: the parser opens its `{…}` afterwards."""

from __future__ import annotations

from fractions import Fraction

from regime_engine.errors.syntax import MalformedClaim, MissingReason
from regime_engine.syntax import tree
from regime_engine.syntax.building.parts import Builders, Parts, Phrase, every, phrases, whole
from regime_engine.syntax.lexer import Token

builds = Builders()


@builds("figure_clause")
def figure_clause(parts: Parts) -> Phrase:
    return Phrase(parts[0].text, whole(parts), parts[1])


@builds("settings_clause")
def settings_clause(parts: Parts) -> Phrase:
    return Phrase(parts[0].text, whole(parts), parts[1].value)


@builds("expect")
def expect(parts: Parts) -> tree.Expect:
    id_, value, printed = every(tree.Expr, parts)
    found = _clauses(parts)
    if "within" in found:
        _check_tolerance(found)
    values = {kind: phrase.value for kind, phrase in found.items()}
    return tree.Expect(
        whole(parts),
        (parts[1].value,),
        id_.span,
        every(tree.Loop, parts),
        value,
        printed,
        values.get("within"),
        values.get("erratum"),
        values.get("carried", ()),
        because=values.get("because"),
        citations=every(tree.Citation, parts),
    )


def _check_tolerance(found: dict[str, Phrase]) -> None:
    if "erratum" in found:
        hint = "An erratum gives the corrected figure to its last digit, so remove `within`."
        raise MalformedClaim("`within` and `erratum` do not go together.", found["within"].span, hint)
    bound = found["within"].value
    if isinstance(bound, tree.Literal) and (not isinstance(bound.value, Fraction) or bound.value < 0):
        raise MalformedClaim(
            "A tolerance is a number, and is not negative.", bound.span, "Write it like `within 0.1%`."
        )


@builds("identity")
def identity(parts: Parts) -> tree.Identity:
    id_, claim = map(tree.ungrouped, every(tree.Expr, parts))
    if not isinstance(claim, tree.Compare) or claim.operators != ("==",):
        hint = "Write it as `left == right`. For any other condition, use `check`."
        raise MalformedClaim("An identity is one equation.", claim.span, hint)
    marks = [Phrase("erratum", token.span, True) for token in every(Token, parts) if token.text == "erratum"]
    found = _clauses([*parts, *marks])
    return tree.Identity(
        whole(parts),
        (parts[1].value,),
        id_.span,
        every(tree.Loop, parts),
        claim.operands[0],
        claim.operands[1],
        found["given"].value if "given" in found else (),
        "erratum" in found,
        because=found["because"].value if "because" in found else None,
        citations=every(tree.Citation, parts),
    )


def _clauses(parts: Parts) -> dict[str, Phrase]:
    found = phrases(parts)
    for kind in ("within", "erratum"):
        if kind in found and "because" not in found:
            raise MissingReason(f"This `{kind}` does not say why.", found[kind].span, 'Follow it with `because "..."`.')
    return found
