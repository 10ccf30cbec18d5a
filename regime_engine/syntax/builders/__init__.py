"""Tree builders: a callback for each rule of the grammar, with the checks that are local to one declaration."""

from types import SimpleNamespace

from regime_engine.syntax.builders import declarations, expressions, tables

TRANSFORMER = SimpleNamespace(
    **{
        name: builder
        for module in (declarations, expressions, tables)
        for name, builder in module.builds.by_rule.items()
    }
)
