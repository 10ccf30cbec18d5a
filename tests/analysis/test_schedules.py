import csv
import io

import pytest

from tests.support import command, regime, write

BLOCKS = """
param a: "$m" = { 2026: 10, 2027: 20.5 }
param b: "$m" = { 2027: 2, 2026: 1 / 3 }
param d: "$m" = { 2026: 4, 2027: 5 }
let c[y in keys(a)]: "$m" = a[y] + b[y]
let net[y in keys(a)]: "$m" = c[y] - d[y]
let twice[y in keys(a)]: "$m" = 2 * d[y]
let all[y in keys(a)]: "$m" = c[y] + twice[y]
output o = sum(c)
"""


def run(rows, declarations=BLOCKS):
    return regime(f'{declarations}\nschedule "Revenue" {{ {rows} }}').run()


def lines(result):
    return [line.split() for line in str(result).splitlines()]


def test_rows_are_in_the_authors_order_and_paired_by_key():
    (found,) = run("b, a, total c").to_dict()["schedules"]
    assert (found["title"], found["keys"]) == ("Revenue", [2026, 2027])
    assert [(row["name"], row["values"]) for row in found["rows"]] == [
        ("b", [1 / 3, 2]),
        ("a", [10, 20.5]),
        ("c", [31 / 3, 22.5]),
    ]


def test_decimals_are_even():
    shown = lines(run("a, b, total c"))
    assert ["a", "$m", "10.000", "20.500"] in shown
    assert ["c", "$m", "10.333", "22.500"] in shown


def test_a_tiny_row_neither_reads_as_zero_nor_widens_the_rest():
    shown = lines(run("big, tiny", "param big = [100, 200]\nparam tiny = [1e-12, 0]"))
    assert ["big", "100", "200"] in shown
    assert ["tiny", "1e-12", "0"] in shown


@pytest.mark.parametrize(
    ("rows", "parts"),
    [
        ("a, b, total c", (0, 1)),
        ("a, b, -d, total net", (0, 1, 2)),
        ("a, b, total c, -d, total net", (2, 3)),
        ("a, b, total c, d, d, total twice", (3, 4)),
        ("a, b, total c, d, d, total twice, total all", (2, 5)),
    ],
)
def test_totals_that_add_up(rows, parts):
    result = run(rows)
    assert result.ok
    assert result.schedules[0].rows[-1].parts == parts


@pytest.mark.parametrize("rows", ["a, total c", "a, b, d, total c", "a, b, d, total net", "a, b, total c, total net"])
def test_a_total_that_does_not_add_up_is_a_finding(rows):
    assert [finding.code for finding in run(rows).findings] == ["total"]


def test_an_exact_total_has_no_tolerance_and_an_inexact_one_ignores_noise():
    assert not run("x, total y", "param x = 1\nlet y = 1 + 1e-40").ok
    assert run("x, -z, total y", "let x = sqrt(2) ^ 2\nparam z = 2\nparam y = 0").ok


def test_a_row_that_lacks_a_key_has_a_gap_and_a_number_goes_with_every_key():
    (found,) = run("a, later, rate", f"{BLOCKS}param later = {{ 2028: 1 }}\nparam rate = 5").schedules
    assert found["later"] == {2026: None, 2027: None, 2028: 1}
    assert found["rate"] == {2026: 5, 2027: 5, 2028: 5}


def test_a_series_with_two_keys_is_a_row_for_each_of_the_first():
    model = 'let x[k in ["p", "q"], y in 1..2] = if k == "p" then y else 10\nparam t = [11, 12]'
    result = run("x, total t", model)
    assert result.ok
    assert result.schedules[0]['x["q", *]'] == {1: 10, 2: 10}


def test_a_table_gives_its_columns():
    table = 'table t by year\n| year: integer | u: "$m" | v: percent |\n| 2026 | 3 | 4% |'
    rows = run("t.u, t", table).schedules[0].rows
    assert [(row.name, row.unit) for row in rows if row.name != "t.year"] == [
        ("t.u", "$m"),
        ("t.u", "$m"),
        ("t.v", "percent"),
    ]


def test_naming_a_value_leaves_the_schedules_alone():
    assert regime(f'{BLOCKS}schedule "R" {{ a, total c }}').run("o").ok


def test_series_with_the_same_keys_share_a_grid():
    shown = lines(regime("output p = { 1: 5, 2: 6 }\noutput q = { 2: 8, 1: 7 }\noutput r = { 3: 9 }").run())
    assert all(line in shown for line in (["Name", "1", "2"], ["p", "5", "6"], ["q", "7", "8"], ["r[3]", "9"]))


def test_a_long_schedule_goes_on_below_and_a_very_long_one_runs_down():
    text = str(run("x", "let x[y in 2001..2055] = y * 1000"))
    assert max(map(len, text.splitlines())) <= 120
    assert [word for word in text.split() if len(word) == 7 and word.isdigit()] == [
        str(year * 1000) for year in range(2001, 2056)
    ]
    assert ["500", "1000"] in lines(run("x", "let x[y in 1..500] = 2 * y"))


def test_csv_is_unrounded_and_markdown_marks_the_total():
    result = run("a, b, total c")
    assert ["b", "$m", str(1 / 3), "2"] in list(csv.reader(io.StringIO(result.csv())))
    assert "| **c** |" in result.markdown()


def test_plot(tmp_path):
    write(tmp_path, {"t.regime": f'regime "t"\n{BLOCKS}schedule "Cost in $" {{ a, b, -d, total net }}'})
    assert command("run", "t.regime", "--plot", "t.svg", folder=tmp_path).status == 0
    assert all(f">{text}<" in (tmp_path / "t.svg").read_text() for text in ("Cost in $", "less d", "net", "2027"))
    assert "no series" in command("run", "t.regime", "o", "--plot", "t.svg", folder=tmp_path).stderr


def test_slices_as_rows_and_as_results():
    model = regime(
        'let x[k in ["p", "q"], y in 1..3] = if k == "p" then y else 10\nschedule "S" { x["p", *], x[*, 2..3] }'
    )
    assert [(row.name, row.values) for row in model.run().schedules[0].rows] == [
        ('x["p", *]', (1, 2, 3)),
        ('x[*, 2..3] for "p"', (None, 2, 3)),
        ('x[*, 2..3] for "q"', (None, 10, 10)),
    ]
    assert [leaf.name for leaf in model.value("x[*, 2]").leaves()] == ['x["p", 2]', 'x["q", 2]']


def test_rows_are_converted_to_the_unit_of_their_total():
    units = 'unit "$"\nunit "$m" = 1e6 "$"\nunit "$000" = 1000 "$"\n'
    result = run("a, -b, total c", units + 'param a: "$m" = [10]\nparam b: "$000" = [2500]\nlet c: "$m" = a - b')
    assert result.ok
    assert [(row.unit, row.values) for row in result.schedules[0].rows] == [("$m", (v,)) for v in (10, -2.5, 7.5)]
