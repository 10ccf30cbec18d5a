"""Lineage through series, units, loops and uncertainties, and on large graphs."""

import regime_engine
from tests.support import regime, write

LARGE = """
param rate = 2
let part[c in 1..20, y in 2026..2030] = rate * c
let yearly[y in 2026..2030] = sum(part[c, y] for c in 1..20)
output total = sum(yearly)
"""


def test_a_large_lineage_shows_each_declaration_once_and_its_json_is_whole():
    found = regime(LARGE).explain()
    text = " ".join(str(found).split())
    assert text.count("= rate * c") == 1
    assert "2026: 420, 2027: 420, 2028: 420, 2029: 420, 2030: 420" in text
    assert "'yearly[2026]' --depth 1" in text
    assert len(found.to_dict()["nodes"]) == 107
    assert str(regime(LARGE).explain(full=True)).count("= rate * c") == 100


def test_a_deep_lineage_stops_and_says_how_to_go_on():
    chain = regime("param x0 = 0\n" + "".join(f"let x{n + 1} = x{n} + 1\n" for n in range(200)) + "output y = x200")
    assert "x172 " in str(chain.explain())
    assert "x170" not in str(chain.explain())
    assert "--depth 30" in str(chain.explain())
    assert "x51 " in str(chain.explain(depth=150))


def test_a_conversion_is_shown():
    units = 'unit "$"\nunit "$m" = 1e6 "$"\nunit "$000" = 1000 "$"\n'
    worked = (
        regime(units + 'param a: "$m" = 100\nparam b: "$000" = 2500\noutput c: "$m" = a + b').explain()["c"].working
    )
    assert worked.filled == "100 + (2500 / 1000)"
    assert worked.choices == ("`b` is converted from $000 to $m: 2500 / 1000 = 2.5",)


def test_it_says_how_a_header_was_read(tmp_path):
    table = 'table t by year = file("d.csv", across = year) { year: integer, opex: number }'
    write(tmp_path, {"d.csv": ",FY26,2026-27\nopex,1,2\n", "t.regime": f'regime "t"\n{table}\noutput y = t[2027].opex'})
    text = " ".join(str(regime_engine.load(tmp_path / "t.regime").explain()).split())
    assert "`2026-27` is read as 2027" in text


def test_an_element_of_a_formula_on_whole_series():
    model = regime("param a = [1, 2]\nparam b = [10, 30]\noutput c = max(b, 20) + a / sum(a)")
    assert model.explain("c[2]")["c[2]"].working.filled == "max(30, 20) + 2 / sum([1, 2])"


def test_a_loop_is_shown_as_a_system():
    model = regime("circular r\nparam c = 70\nlet tax = 0.3 * r\nlet r = c + tax\noutput y = r with (c = 140)")
    found = model.explain()
    assert [(loop["unknowns"], sorted(loop["members"])) for loop in found.to_dict()["loops"]] == [(["r"], ["r", "tax"])]
    assert "= 0.3 * r 60" in " ".join(str(found).partition("The loop through r")[2].split())
    assert set(model.impact("c").affected) == {"r", "tax"}


def test_an_uncertainty_reaches_only_what_takes_a_standard_error():
    model = regime(
        'option k in ["a", "b"] = "a"\nparam s = 0.1\nparam rho = 0.5\nparam x = 2 +/- s\nparam z = 1 +/- 1\n'
        "correlate x, z = rho\noutput mid = 3 * x + z\noutput high = mid + sd(mid)\n"
        'output maybe = if k == "a" then 0 else x.sd'
    )
    found = model.impact("s")
    assert (found.affected, found.in_other_cases, found.standard_errors) == (("high",), ("maybe",), ("x",))
    assert model.impact("rho").affected == ("high",)
