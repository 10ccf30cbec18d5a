import shutil
import subprocess
from fractions import Fraction

import networkx
import pytest
import sympy

import regime_engine
from regime_engine.errors.program import Usage
from tests.support import regime

MODEL = """
as_at 2010-01-01
source s = "The source"
option term in [3, 5] = 5
param rf: percent = match term { 3: 3% @s "short", 5: 4% @s "long" } @s "table"
param tax: percent = dated { before 2008-04-01: 33%, from 2008-04-01: 30% @s "cut" }
judgement premium: percent = 2% because "Chosen."
assume spare = 1 because "Guessed."
assume weights = {"a": 1, "b": 3} because "Ours."
table bonds by issuer
    | issuer: text | premium: percent |
    | P            | 1.5              |
    | Q            | 2.5              |
## The cost of debt.
let kd: percent = rf +  # the comment is left out
    premium
let other = [spare, tax]
output net: percent = if kd > 5% then kd * (1 - tax) else spare
output gap = net with (term = 3, premium = 4%) - net
output mixed = weights["b"] * mean(bonds.premium) + other[2]
output wacc = std.vanilla_wacc(equity = 8%, debt = kd, leverage = 0.5)
output needed = solve(k in 0..1 where kd with (premium = k) == 9%)
expect "short": kd with (term = 3) is 5.0%
"""


def test_working_arms_and_grounds():
    found = regime(MODEL).explain()
    assert [entry.name for entry in found.nodes] == ["net", "kd", "rf", "term", "premium", "tax"]
    assert (found["kd"].formula, found["kd"].working.filled) == ("rf + premium", "4.00% + 2.00%")
    assert found["kd"].description == "The cost of debt."
    assert found["net"].working.choices == ("`kd > 5%` is true: 6.00% > 5%",)
    assert found["rf"].working.choices == ("arm `5`, as term is 5",)
    assert [citation.where for citation in found["rf"].citations] == ["long", "table"]
    assert found["tax"].working.choices == ("arm `from 2008-04-01`, as the date is 2010-01-01",)
    assert found.to_dict()["rests_on"] == {"judgements": ["premium"], "assumptions": []}


def test_a_with_renames_only_what_it_reaches():
    found = regime(MODEL).explain("gap")
    assert found["gap"].depends_on == ("net with (premium = 0.04, term = 3)", "net")
    assert found["net with (premium = 0.04, term = 3)"].depends_on[1] == "tax"
    assert found["rf with (term = 3)"].value.exact == Fraction(3, 100)
    assert found["premium with (premium = 0.04)"].kind == "pinned"


def test_elements_and_cells_are_traced_one_by_one():
    found = regime(MODEL).explain("mixed")
    assert found["mixed"].depends_on == ('weights["b"]', 'bonds["P"].premium', 'bonds["Q"].premium', "other[2]")
    assert found['bonds["Q"].premium'].place.line == 14
    assert found.to_dict()["rests_on"]["assumptions"] == ['weights["b"]']


def test_a_set_input_loses_its_citation_and_its_standing():
    found = regime(MODEL).set(rf="6%", premium="1%").explain()
    assert (found["rf"].citations, found["rf"].depends_on, found.grounds.judgements) == ((), (), ())


def test_library_functions_and_roots_are_opened():
    model = regime(MODEL)
    [call] = model.explain("wacc")["wacc"].working.calls
    assert (call.name, call.value) == ("std.vanilla_wacc", Fraction(7, 100))
    assert "6.00%" in call.filled
    root = model.explain("needed")
    assert float(root["premium"].value) == pytest.approx(0.05)


def test_depth_through_and_figure():
    model = regime(MODEL)
    assert [entry.name for entry in model.explain(depth=1).nodes] == ["net", "kd", "tax"]
    through = model.explain(through="rf")
    assert {entry.name: entry.depends_on for entry in through.nodes} == {
        "net": ("kd",),
        "kd": ("rf",),
        "rf": ("term",),
        "term": (),
    }
    assert model.explain(figure="short")["rf"].case == "with (term = 3)"
    with pytest.raises(Usage):
        model.explain(through="spare")


@pytest.mark.parametrize("name", ["nz.edb_cpp_2011", "nz.debt_policy_2014", "examples.building_blocks"])
def test_the_graph_is_acyclic_and_all_of_it_leads_to_the_value(name):
    model = regime_engine.load(name)
    for output in model.outputs:
        graph = model.graph(output)
        assert networkx.is_directed_acyclic_graph(graph)
        assert networkx.ancestors(graph, output) == set(graph) - {output}
        assert all(name in graph for _, data in graph.nodes(data=True) for name in data["depends_on"])


def test_each_node_has_its_formula_over_its_neighbours():
    graph = regime(MODEL).graph()
    kd, tax = sympy.symbols("kd tax")
    assert graph.nodes["net"]["expression"] == kd * (1 - tax)
    assert graph.nodes["rf"]["expression"] == sympy.Rational(1, 25)


HOSTILE = 'param a: text = "<script>\\"];\\\\ | `x` #1"\noutput x = {"<b>\\"": a}["<b>\\""]'


def test_text_stays_text():
    found = regime(HOSTILE).explain()
    for markup in (found.markdown(), found.mermaid(), found._repr_html_()):
        assert "<script" not in markup
    assert [line.count('"') for line in found.mermaid().splitlines() if "[" in line] == [2, 2]
    rows = [line for line in found.markdown().splitlines() if line.startswith("|")]
    assert len({row.replace("\\\\", "").replace("\\|", "").count("|") for row in rows}) == 1


def test_graphviz_reads_the_dot_form(needs):
    dot = needs(shutil.which("dot"), "needs Graphviz")
    drawn = subprocess.run(
        [dot, "-Tsvg"], input=regime(HOSTILE).explain().dot(), capture_output=True, encoding="utf-8", check=True
    )
    assert "&lt;script&gt;&quot;];\\ | `x` #1" in drawn.stdout


def test_impact():
    model = regime(MODEL)
    found = model.impact("premium")
    assert (found.affected, found.figures) == (("kd", "net", "gap", "wacc"), ("short",))
    assert model.impact('bonds["P"].premium').affected == ("mixed",)
    assert model.impact("spare").affected == ("other[1]",)
    assert "net" in model.impact("spare").in_other_cases
    assert model.impact("as_at").affected == ("tax", "other[2]", "net", "gap", "mixed")
