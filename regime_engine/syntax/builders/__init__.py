"""What the parser makes of each rule of the grammar, and the checks that need no other declaration."""

from types import SimpleNamespace

from regime_engine.syntax.builders import declarations, expressions, tables

TRANSFORMER = SimpleNamespace(
    **{
        name: builder
        for module in (declarations, expressions, tables)
        for name, builder in module.builds.by_rule.items()
    }
)
