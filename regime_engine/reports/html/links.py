"""Addresses within the page. They come from names alone, so a link survives a change of case or of layout."""

from __future__ import annotations

from collections.abc import Container
from urllib.parse import quote

from attrs import frozen

from regime_engine.compiler.mentions import all_mentions
from regime_engine.compiler.scopes import Definition, Function, Scope
from regime_engine.syntax import tree


def anchor(name: str, prefix: str = "v") -> str:
    return f"{prefix}-{quote(name, safe='[](),=', errors='replace')}"


@frozen
class Link:
    text: str
    target: str | None
    """The id that it leads to, or None if the page has no room for that value."""
    value: str = ""


def named_in(scope: Scope, declaration: tree.Declaration) -> list[Definition]:
    """The values that a declaration mentions, on any branch."""
    found = (target for _, _, target in all_mentions(scope, declaration) if isinstance(target, Definition))
    return list(dict.fromkeys(found))


def called_in(scope: Scope, declaration: tree.Declaration) -> dict[tree.Expr, Function]:
    calls = (expr for expr, _, _ in all_mentions(scope, declaration) if isinstance(expr, tree.Call))
    return {call: function for call in calls if isinstance(function := scope.function(call.path), Function)}


def addresses(scope: Scope, declaration: tree.Declaration, shown: Container[str] = ()) -> dict[tree.Expr, str]:
    """Where each name and each call in a declaration leads."""
    names = {
        expr: f"#{anchor(target.name)}"
        for expr, _, target in all_mentions(scope, declaration)
        if isinstance(target, Definition) and target.name in shown
    }
    return names | {call: f"#{anchor(found.name, 'fn')}" for call, found in called_in(scope, declaration).items()}
