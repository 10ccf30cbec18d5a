"""What a report says, read without a browser and so without its script."""

import datetime

import pytest

import regime_engine
from tests.browsing import Document
from tests.support import command, write


@pytest.fixture
def report(tmp_path):
    def run(body, *flags, files=None, status=0):
        write(tmp_path, {"t.regime": f'regime "t"\n{body}', **(files or {})})
        outcome = command("report", "t.regime", "--out", "r.html", *flags, folder=tmp_path)
        assert outcome.status == status, outcome.stderr
        return Document((tmp_path / "r.html").read_text("utf-8"))

    return run


def shipped_report(name, folder):
    result = regime_engine.load(name).report(folder / "r.html")
    return result, Document((folder / "r.html").read_text("utf-8"))


def assert_links_hold(page):
    ids = page.every("id")
    assert len(ids) == len(set(ids))
    assert {link.removeprefix("#").removeprefix("graph:") for link in page.every("href")} - set(ids) == {"data:,"}


@pytest.fixture(scope="module")
def d732(tmp_path_factory):
    return shipped_report("nz.edb_cpp_2011", tmp_path_factory.mktemp("d732"))[1]


def test_results_and_their_working(d732):
    # 6.29% × 0.44 + (4.04% × 0.72 + 0.61 × 7%) × 0.56 = 6.787728%
    assert "6.7877%" in d732["results"]
    assert "debt×leverage+equity×(1−leverage) =6.29%×44.00%+7.1788%×(1−44.00%)=6.7877%" in d732["v-vanilla_wacc"]
    assert "4.04% if term is 5 taken" in d732["v-risk_free"]
    assert d732["v-risk_free"].count("taken") == 1
    assert "d732 note, para 6e" in d732["v-leverage"]
    assert "Commerce Commission, Decision 732" in d732["sources"]


def test_judgements_say_which_results_rest_on_them(d732):
    assert "determined_premium 1.90%" in d732["grounds"]
    assert "Input Methodologies. Bears on wacc_75th." in d732["grounds"]
    assert "No result rests on it" in d732["grounds"].partition("tier_weight")[2]


def test_a_value_does_not_rest_on_its_own_error(d732):
    assert d732["v-tamrp"].count("Rests on") == 1
    assert "Rests on tamrp_error Used by standard_error" in d732["v-tamrp.sd"]
    assert "Used by tamrp.sd" in d732["v-tamrp_error"]


def test_sensitivity_and_verification(d732):
    assert "asset_beta −0.910 +0.910 0.34 ± 0.13" in d732["moves-vanilla_wacc"]
    assert "look through the rounding in equity_beta" in d732["moves-vanilla_wacc"]
    assert "6.42% 6.4219% match" in d732["figure-d732-t1-midpoint-3y"]
    assert "6.4219%" in d732["v-vanilla_wacc%20with%20(term%20=%203)"]


def test_every_link_leads_somewhere_on_the_page_and_nothing_is_loaded(d732):
    assert_links_hold(d732)
    assert not d732.every("src")
    assert any(content.startswith("default-src 'none'") for content in d732.every("content"))
    assert str(regime_engine.shipped.REGIMES) not in d732["html"]


def test_a_method_without_its_inputs_shows_its_formulas_and_no_figure(tmp_path):
    result, page = shipped_report("nz.guidelines_2009", tmp_path)
    assert [warning.code for warning in result.warnings] == ["incomplete-report"]
    assert "There is no value for risk_free" in page["results"]
    assert "%" not in page["results"]
    assert "Rests on" in page["v-cost_of_debt"]
    assert_links_hold(page)


def test_results_that_have_their_inputs_are_given_beside_those_that_lack_them(report):
    page = report("param a = 21\nparam b\noutput x = 2 * a\noutput y = a + b")
    assert "x 42 y needs inputs" in page["results"]


def test_no_outputs(report):
    assert "Source c 3" in report("param a = 1\nlet b = 2 * a\nlet c = a + b")["results"]
    assert "no output and no formula" in report("")["results"]
    assert "Twice as much." in report("## Twice as much.\nfn double(x) = 2 * x")["fn-double"]


def test_results_that_are_not_numbers(report):
    page = report('output word = "a"\noutput day = 2008-04-01\noutput sure = 1 < 2\noutput empty = 2..1')
    assert "word a day 2008-04-01 sure true empty empty series" in page["results"]
    assert "No result is a number" in page["sensitivity"]


def test_series_stand_side_by_side_and_each_element_has_its_working(report):
    page = report("param r = 10\noutput a[y in 1..12] = r * y\noutput b[y in 1..12] = a[13 - y] + 1")
    first_rows = ["a", *map(str, range(10, 121, 10)), "b", "121", "111"]
    assert "".join(first_rows) in page["results"].replace(" ", "")
    assert page["v-b[2]"] == "b[2] 110+1 111 Rests on a[11]"
    assert [id for id in page.every("id") if id.startswith("v-a[")] == [f"v-a[{y}]" for y in range(1, 13)]


def test_a_failed_figure_is_diagnosed_and_is_a_finding(report):
    page = report('output x = 2 / 3\nexpect "good": x is 0.67\nexpect "bad": x is 0.66', status=1)
    assert "mismatch" in page["figure-bad"]
    assert "truncat" in page["figure-bad"]
    assert page["verdict"] == "1 of 2 claims fails"


def test_a_figure_that_fails_only_because_of_a_change_is_no_finding(report):
    page = report('param a = 2\noutput x = 3 * a\nexpect "six": x is 6', "--set", "a=5")
    assert "Changed: a = 5" in page["header"]
    assert "Every claim holds in the regime as written" in page["verification"]
    assert "15.00 mismatch" in page["figure-six"]
    assert "Changed in this case. As written: a= 2" in page["v-a"]


def test_a_figure_that_cannot_be_worked_out_does_not_stop_the_report(report):
    page = report('param b\noutput x = 1\nexpect "e": b is 1')
    assert "Not verified. b is needed, but has no value." in page["verification"]


def test_no_number_is_shown_that_a_require_forbids(report):
    page = report('param b = -7\nrequire b > 0 else "No."\nlet c = b * 111\noutput x = 1\nexpect "e": c is 1')
    assert "777" not in page["main"]
    assert "Not verified. No." in page["verification"]


def test_findings_and_warnings(report):
    body = 'param a = 2\nparam idle = 1\noutput x = a\ncheck a > 5 else "It is low."'
    page = report(body, "--set", "idle=2", status=1)
    assert "Finding. It is low. Here a = 2." in page["results"]
    assert "Warning. The change idle = 2 reaches none" in page["results"]


def test_a_check_that_bears_on_no_result_is_still_a_finding(report):
    page = report('param a = 2\noutput x = 1\ncheck a > 5 else "It is low."', status=1)
    assert "It is low." in page["verification"]
    assert page["verdict"] == "A check fails"


def test_a_table_shows_the_cell_that_was_set(report):
    page = report("table t by k\n| k: text | v: number |\n| a | 111 |\noutput x = sum(t.v)", "--set", 't["a"].v=222')
    assert "222" in page["v-t"]
    assert "111" not in page["v-t"]


@pytest.mark.parametrize(
    ("body", "out", "code"),
    [
        ("output x = 1 / 0", "r.html", "division-by-zero"),
        ('param a = 1\nrequire a > 1 else "No."\noutput x = a', "r.html", "require"),
        ("output x = 1", "t.regime", "usage"),
    ],
)
def test_a_refusal_leaves_the_old_file(body, out, code, tmp_path):
    files = {"t.regime": f'regime "t"\n{body}', "r.html": "old"}
    write(tmp_path, files)
    outcome = command("report", "t.regime", "--out", out, "--json", folder=tmp_path)
    assert (outcome.status, outcome.json["errors"][0]["code"]) == (2, code)
    assert (tmp_path / out).read_text("utf-8") == files[out]


def test_a_long_table_makes_a_short_page(report, tmp_path):
    days = (datetime.date(1970, 1, 1) + datetime.timedelta(n) for n in range(16_000))
    data = "day,rate\n" + "".join(f"{day},{1 + n % 2}\n" for n, day in enumerate(days))
    body = 'table t by day = file("d.csv") { day: date, rate: percent }\noutput m: percent = mean(t.rate)'
    page = report(body, files={"d.csv": data})
    assert "m 1.50%" in page["results"]
    assert "16,000 rows, of which 16,000 are read and 30 shown" in page["v-t"]
    assert (tmp_path / "r.html").stat().st_size < 150_000


def test_a_long_chain_keeps_what_is_nearest_the_result(report):
    page = report("param x0 = 0\n" + "".join(f"let x{n + 1} = x{n} + 1\n" for n in range(1200)) + "output y = x1200")
    assert "The 602 declarations furthest from the results are left out" in page["workings"]
    assert "1199+1=1200" in page["v-x1200"]
    assert_links_hold(page)


def test_a_record_gives_the_same_results(tmp_path):
    regime_engine.load("nz.edb_cpp_2011").set(term=3).record(tmp_path / "run.json")
    assert "6.4219%" in shipped_report(tmp_path / "run.json", tmp_path)[1]["results"]


def test_errata_come_first_and_the_print_is_beside_the_result(tmp_path):
    page = shipped_report("au.electranet_2002", tmp_path)[1]
    assert page["verdict"] == "3 printed figures are errata. The other 3 claims hold."
    assert page["prints-vanilla_wacc"] == "printed 10.03% (erratum)"


def test_a_share_of_variance_has_its_true_digits(report):
    page = report("param a = 1 +/- 3\nparam b = 1 +/- 2\noutput y = a + b")  # 9/13 and 4/13.
    assert "69.23%" in page["sensitivity"]
    assert "30.77%" in page["sensitivity"]


def test_a_schedule_has_a_table_a_chart_and_workings(report):
    rows = "param a = { 2026: 10, 2027: 20.5 }\nlet c[y in keys(a)] = 2 * a[y]\noutput o = 1\n"
    page = report(rows + 'schedule "Revenue" { a, a, total c }')
    assert "Revenue 20262027 a 10.0 20.5 a 10.0 20.5 c 20.0 41.0" in page["results"]
    bars = [attrs for tag, attrs in page.tags if tag == "rect" and "x" in attrs]
    assert float(bars[1]["height"][:-1]) / float(bars[0]["height"][:-1]) == pytest.approx(2.05)
    assert "41" in page["v-c[2027]"]
    assert_links_hold(page)
    assert "is not the sum" in report(rows + 'schedule "Revenue" { a, total c }', status=1)["results"]


def test_the_choices_of_an_option_stand_side_by_side(report):
    page = report(
        'option k in [1, 2, 3] = 1\nrequire k < 3 else "Too high."\noutput y = 10 * k\noutput same = 7\n'
        "output s[n in 1..2] = k * n"
    )
    assert all(text in page["options"] for text in ("y 10 20", "k = 1 1 2 k = 2 2 4", "With 3 there is no result."))
    assert "same" not in page["options"]


def test_a_loop_says_how_it_was_solved(report):
    page = report("circular r\nparam c = 70\nlet tax = 0.3 * r\noutput r = c + tax")
    assert "Circular Solved exactly" in page["v-r"]
    assert "0.3×100=30" in page["v-tax"]
    assert_links_hold(page)


def test_the_range_over_the_uncertain_inputs(report, monkeypatch):
    monkeypatch.setattr("regime_engine.reports.html.sections._SECONDS_FOR_BOUNDS", 60)
    page = report("param a = 10 +/- 1\nparam b = 3 +/- 0.5\noutput y = a / b")
    assert "the least is 2 and the greatest is 6." in page["sensitivity"]
