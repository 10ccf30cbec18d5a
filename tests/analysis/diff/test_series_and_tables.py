"""`diff` on series, on every output, and on the rows and cells of a table. Expected values are worked by hand."""

from fractions import Fraction as F

import pytest

from regime_engine.errors import LimitError
from regime_engine.errors.program import Usage
from tests.support import command, regime, write

SERIES = """
param volume = { 2026: 10, 2027: 20 }
param price = 2
param fee = 1
output revenue = volume * price
output fees = 3 * fee
output label = "draft"
let both[c in ["a", "b"], y in 2026..2027] = (if c == "a" then fee else price) * volume[y]
"""


def parts(diff):
    return {found.name: found.contribution for found in diff.contributions}


def test_a_series_is_split_key_by_key():
    draft = regime(SERIES)
    diff = draft.diff(draft.set({"price": 3, "volume[2027]": 30}))
    assert (diff.before, diff.after, diff.change) == ({2026: 20, 2027: 40}, {2026: 30, 2027: 90}, {2026: 10, 2027: 50})
    assert parts(diff) == {"price": {2026: 10, 2027: 25}, "volume[2027]": {2026: 0, 2027: 25}}
    assert diff.to_dict()["contributions"][0]["contribution"] == {"2026": 10, "2027": 25}
    assert [line.split() for line in str(diff).splitlines() if line.startswith("price")][-1][1:] == ["+10.00", "+25.00"]


def test_slices_and_series_with_two_keys():
    draft = regime(SERIES)
    assert draft.diff(draft.set(price=3), 'both["b", *]').change == {2026: 10, 2027: 20}
    whole = draft.diff(draft.set(price=3), "both")
    assert whole.to_dict()["change"] == {"a, 2026": 0, "a, 2027": 0, "b, 2026": 10, "b, 2027": 20}


def test_a_key_that_only_one_side_has_is_named_and_not_split():
    diff = regime(SERIES).diff(regime(SERIES.replace("2027: 20", "2027: 21, 2028: 5")))
    assert (diff.after[2028], diff.change) == (10, {2026: 0, 2027: 2})
    assert "no number on one side: revenue[2028]" in str(diff)


def test_every_output_has_the_changes_that_reach_it(tmp_path):
    write(tmp_path, {"t.regime": f'regime "t"\n{SERIES}'})
    line = ["diff", "t.regime", "--to-set", "price=3", "--to-set", "fee=2"]
    found = command(*line, "--all", "--json", folder=tmp_path).json
    amounts = {name: {c["name"]: c["contribution"] for c in x["contributions"]} for name, x in found["outputs"].items()}
    assert amounts == {"revenue": {"price": {"2026": 10, "2027": 20}}, "fees": {"fee": 3}}
    assert found["unmatched"] == ["label"]
    assert "+3.000" in command(*line, "--output", "fees", "--output", "revenue", folder=tmp_path).stdout
    assert command(*line, "--plot", "p.svg", folder=tmp_path).status == 0
    assert "What changes revenue" in (tmp_path / "p.svg").read_text()
    assert command(*line, "--all", "--plot", "p.svg", folder=tmp_path).status == 2


def assets(*rows, by="by name", output="sum(r.cost * r.units for r in t)"):
    lines = "".join(f"    | {' | '.join(map(str, row))} |\n" for row in rows)
    table = f"table t {by}\n    | name: text | cost: number | units: number |\n{lines}"
    return regime(f"{table}param k = 1\noutput y = k * {output}\nscenario cut {{ t.cost = t.cost / 2 }}")


DRAFT = [("a", 1, 10), ("b", 2, 10), ("c", 3, 10)]
FINAL = [("new", 7, 1), ("b", 2, 10), ("a", 2, 20)]


def test_by_row():
    diff = assets(*DRAFT).diff(assets(*FINAL), by="row")
    assert parts(diff) == {'t["a"]': 30, 't["c"]': -30, 't["new"]': 7}
    assert [(c.kind, c.before, c.after) for c in diff.contributions] == [
        ("row", "cost 1, units 10", "cost 2, units 20"),
        ("row", "cost 3, units 10", "none"),
        ("row", "none", "cost 7, units 1"),
    ]
    assert parts(assets(*DRAFT).diff(assets(*FINAL))) == {"t": 7}


def test_by_cell_beside_another_change():
    diff = assets(*DRAFT[:2]).diff(assets(("a", 2, 20), ("b", 2, 10)).set(k=2), by="cell")
    assert parts(diff) == {"k": F(130, 3), 't["a"].cost': F(70, 3), 't["a"].units': F(70, 3)}


def test_rows_without_a_key_are_matched_by_position():
    diff = assets(*DRAFT, by="").diff(assets(DRAFT[0], ("b", 5, 10), by=""), by="row")
    assert parts(diff) == {"t[2]": 30, "t[3]": -30}


def test_the_order_of_the_rows_is_a_change_where_it_matters():
    first, second = (assets(*rows, output="first(t.cost)") for rows in (DRAFT, DRAFT[::-1]))
    assert parts(first.diff(second, by="row")) == {"the rest of t": 2}


def test_a_cell_that_is_set_wins_over_the_files():
    diff = assets(*DRAFT[:1]).diff(assets(("a", 2, 10)).set({'t["a"].cost': 4}), by="cell")
    assert parts(diff) == {'t["a"].cost': 30}


def test_a_scenario_on_a_column_is_one_change_unless_it_is_split():
    draft = assets(*DRAFT)
    cut = draft.changed(scenario="cut")
    assert parts(draft.diff(cut)) == {"t.cost": -30}
    assert parts(draft.diff(cut, by="row")) == {'t["c"]': -15, 't["b"]': -10, 't["a"]': -5}


def test_many_rows_need_few_orders():
    first, second = (assets(*((f"r{n}", n * factor, 1) for n in range(1, 41))) for factor in (1, 2))
    diff = first.diff(second, by="row")
    assert (parts(diff), diff.orders) == ({f't["r{n}"]': n for n in range(1, 41)}, 8)


def test_what_cannot_be_split_is_refused():
    with pytest.raises(Usage, match="by `column`"):
        assets(*DRAFT).diff(assets(*FINAL), by="column")
    first, second = (assets(*((f"r{n}", cost, 1) for n in range(501))) for cost in (1, 2))
    with pytest.raises(LimitError, match="500"):
        first.diff(second, by="cell")


LOOP = "circular revenue\nparam cost = 100\nparam rate = 0.2\noutput revenue = cost + tax\nlet tax = rate * revenue\n"


def test_a_loop():
    assert parts(regime(LOOP).diff(regime(LOOP).set(cost=200, rate=0.5))) == {"cost": F(325, 2), "rate": F(225, 2)}
    flat = LOOP.replace("circular revenue\n", "").replace("rate * revenue", "rate * cost")
    assert parts(regime(flat).diff(regime(LOOP))) == {"tax": 5}


def test_units_are_converted_in_every_mix():
    draft = regime('unit "$"\nunit "$m" = 1e6 "$"\nparam a: "$m" = 1\nparam b: "$" = 1e6\noutput y: "$m" = a + b')
    assert parts(draft.diff(draft.set(a=3, b=2e6))) == {"a": 2, "b": 1}


def test_formulas_that_share_a_tree():
    text = "param a = 1\nlet b = a * 2\nlet c = b * {}\nlet d = c * 4\noutput y = d"
    assert parts(regime(text.format(3)).diff(regime(text.format(5)))) == {"c": 16}
