import networkx
import pytest
import sympy

import regime_engine
from tests.support import regime


def number(expression):
    """A `solve` is left to sympy's own root search."""

    def root(equation, low, high):
        return sympy.nsolve(equation.expr, equation.variables[0], (low, high), solver="bisect", prec=30, verify=False)

    return expression.replace(sympy.Function("solve"), root).evalf(30)


def evaluated(graph):
    """Each number of the graph by sympy alone, from the numbers that lead to it."""
    values, expressions = {}, {name: found for name, found in graph.nodes(data="expression") if found is not None}
    reads = {name: {symbol.name for symbol in found.free_symbols} for name, found in expressions.items()}
    # A loop's expression is its solution, so these edges have no cycle even where the graph does.
    for name in reversed(list(networkx.topological_sort(networkx.DiGraph(reads)))):
        assert reads[name] <= networkx.ancestors(graph, name), name
        values[name] = number(expressions[name].xreplace({s: values[s.name] for s in expressions[name].free_symbols}))
    return values


def assert_sympy_gives_the_run(model, output):
    graph = model.graph(output)
    ran = {name: node["value"]["value"] for name, node in graph.nodes(data=True)}
    numbers = {name: value for name, value in ran.items() if type(value) in (int, float)}
    values = evaluated(graph)
    assert {name: float(value) for name, value in values.items()} == pytest.approx(numbers, rel=1e-12, abs=1e-15)
    for leaf in model.value(output).leaves():
        if leaf.name in numbers:
            assert float(values[leaf.name]) == pytest.approx(float(leaf), rel=1e-12, abs=1e-15)


@pytest.mark.parametrize("name", regime_engine.catalogue().regimes)
def test_sympy_alone_evaluates_a_shipped_regime(name):
    model = regime_engine.load("examples.guidelines_applied" if name == "nz.guidelines_2009" else name)  # No inputs.
    for output in model.outputs:
        assert_sympy_gives_the_run(model, output)


@pytest.mark.parametrize(
    "formula",
    [
        "sd(y)",
        "derivative(y, a)",
        "derivative(abs(a - 2)^2 + max(a, 2) + min(a, 2), a)",
        "y with (a = 5) - y",
        "solve(k in 0..9 where y with (a = k) == 20)",
        "solve(k in 0..9 where exp(k) == y)",
        "derivative(solve(k in 0..9 where k^3 + k == y), a)",
        "median([a, b, y]) + normal_quantile(a / 10)",
        "round(y / 7, 0.01)",
    ],
)
def test_sympy_alone_evaluates_what_rewrites_a_formula(formula):
    inputs = "param a = 2 +/- 0.1\nparam b = 3 +/- 0.2\nlet r = round(a / b, 0.1)\nlet y = a^2 * b + r"
    assert_sympy_gives_the_run(regime(f"{inputs}\noutput o = {formula}"), "o")
