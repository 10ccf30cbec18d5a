"""What the parser makes of each rule of the grammar, and the checks that need no other declaration."""

from types import SimpleNamespace

from regime_engine.syntax.building import calls, claims, declarations, expressions, tables

TRANSFORMER = SimpleNamespace(
    **{
        name: builder
        for module in (calls, claims, declarations, expressions, tables)
        for name, builder in module.builds.by_rule.items()
    }
)
