"""Bonds, day counts, business days and dated flows, against LibreOffice on seeded cases."""

import csv
import datetime
import random
import shutil
import subprocess
from calendar import monthrange
from fractions import Fraction

import pytest

from regime_engine.errors.evaluation import NoRoot, Undefined
from tests.support import regime, value

BOND = "2011-08-31, 2017-12-15, 6%"
BASES = ('"30/360"', '"act/act"', '"act/360"', '"act/365"', '"30e/360"')


def some_day(seeded, first, last):
    """More often than not near the end of a month, and often in February."""
    year, month = seeded.randint(first, last), seeded.choice([2, 2, 2, 8, 8, *range(1, 13)])
    end = monthrange(year, month)[1]
    return datetime.date(year, month, seeded.choice([end, end, end - 1, min(end, 30), 28, seeded.randint(1, end)]))


def bonds(seeded):
    for number in range(150):
        settlement = some_day(seeded, 2019, 2024)
        maturity = some_day(seeded, settlement.year, settlement.year + seeded.choice([1, 5, 30]))
        if (maturity - settlement).days < 20:
            continue
        coupon, rate, frequency = seeded.randint(0, 90) / 1000, seeded.randint(5, 120) / 1000, seeded.choice([1, 2, 4])
        bond, sheet = f"{settlement}, {maturity}", f"{in_sheet(settlement)};{in_sheet(maturity)}"
        ours, theirs = f"{frequency}, {BASES[number % 5]}", f"{frequency};{number % 5}"
        price = f"PRICE({sheet};{coupon};{rate};100;{theirs})"
        yield f"bond_price({bond}, {coupon}, {rate}, {ours})", price
        accrued = f"100*{coupon}/{frequency}*COUPDAYBS({sheet};{theirs})/COUPDAYS({sheet};{theirs})"
        yield f"accrued_interest({bond}, {coupon}, {ours})", accrued
        if number % 3 == 0:
            yield f"bond_yield({bond}, {coupon}, 99.5, {ours})", f"YIELD({sheet};{coupon};99.5;100;{theirs})"


def day_counts(seeded):
    for number in range(300):
        start = some_day(seeded, 2018, 2024)
        start, end = sorted([start, some_day(seeded, start.year, start.year + seeded.choice([1, 1, 6]))])
        yield (
            f"years_between({start}, {end}, {number % 5})",
            f"YEARFRAC({in_sheet(start)};{in_sheet(end)};{number % 5})",
        )


def business_days(seeded):
    for _ in range(30):
        start, days = some_day(seeded, 2020, 2024), seeded.randint(-25, 25)
        end, *off = (start + datetime.timedelta(n) for n in (abs(days), *seeded.sample(range(-20, 20), 6)))
        ours = f"holidays = [{', '.join(map(str, off))}]"
        theirs = "{" + ";".join(str((day - datetime.date(1899, 12, 30)).days) for day in off) + "}"
        first, last = in_sheet(start), in_sheet(end)
        yield f"count(business_days({start}, {end}, {ours}))", f"NETWORKDAYS({first};{last};{theirs})"
        yield (
            f"days_between({start}, add_business_days({start}, {days}, {ours}))",
            f"WORKDAY({first};{days};{theirs})-{first}",
        )


def dated_flows(seeded):
    for _ in range(5):
        serials, flows = sorted(seeded.sample(range(44000, 46000), 4)), [-100, *seeded.sample(range(35, 60), 3)]
        days = [datetime.date(1899, 12, 30) + datetime.timedelta(serial) for serial in serials]
        keyed = "{" + ", ".join(f"{day}: {flow}" for day, flow in zip(days, flows, strict=True)) + "}"
        theirs = ";".join("{" + ";".join(map(str, row)) + "}" for row in (flows, serials))
        yield f"std.xnpv(7%, {keyed})", f"XNPV(0.07;{theirs})"
        yield f"std.xirr({flows}, [{', '.join(map(str, days))}])", f"XIRR({theirs})"


def in_sheet(date):
    return f"DATE({date.year};{date.month};{date.day})"


def test_agreement_with_libreoffice(needs, tmp_path):
    program = needs(shutil.which("soffice") or shutil.which("libreoffice"), "needs LibreOffice")
    pairs = [pair for kind in (bonds, day_counts, business_days, dated_flows) for pair in kind(random.Random(12))]
    row = '<t:table-row><t:table-cell t:formula="of:=FIXED({};12;1)"/></t:table-row>'
    rows = "".join(row.format(theirs) for _, theirs in pairs)
    spaces = {"o": "office:1.0", "t": "table:1.0", "of": "of:1.2"}
    declared = " ".join(f'xmlns:{key}="urn:oasis:names:tc:opendocument:xmlns:{name}"' for key, name in spaces.items())
    document = (
        f'<?xml version="1.0"?><o:document {declared} o:mimetype="application/vnd.oasis.opendocument.spreadsheet">'
        f"<o:body><o:spreadsheet><t:table>{rows}</t:table></o:spreadsheet></o:body></o:document>"
    )
    (tmp_path / "cases.fods").write_text(document.replace("o:", "office:").replace("xmlns:o=", "xmlns:office="))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run([program, profile, "--headless", "--convert-to", "csv", "cases.fods"], cwd=tmp_path, check=True)
    expected = [float(row[0]) for row in csv.reader((tmp_path / "cases.csv").read_text().splitlines())]
    found = value(f"[{', '.join(ours for ours, _ in pairs)}]").values()
    differing = [
        (ours, float(got), wanted)
        for (ours, _), got, wanted in zip(pairs, found, expected, strict=True)
        if float(got) != pytest.approx(wanted, abs=1e-9)
    ]
    assert not differing


def test_a_bond_at_par_on_a_coupon_date():
    assert value("bond_price(2020-02-29, 2030-08-31, 5%, 5%)") == 100
    assert value("bond_yield(2020-02-29, 2030-08-31, 5%, 100) == 5%")
    assert value("accrued_interest(2020-03-31, 2030-08-31, 5%)") == Fraction(5, 2) * 31 / 184


def test_a_negative_yield():
    assert float(value("bond_yield(2020-06-30, 2022-06-30, 0, 104, 1)")) == pytest.approx((100 / 104) ** 0.5 - 1)


def test_simple_interest_in_the_last_period():
    bond = "2020-03-31, 2020-06-30, 6%"
    price = 103 / (1 + Fraction(91, 182) / 50) - 3 * Fraction(91, 182)
    assert value(f'bond_price({bond}, 4%, last_period = "simple")') == price
    assert value(f'bond_yield({bond}, {price}, last_period = "simple")') == Fraction(1, 25)


def test_the_slope_of_a_yield_is_the_inverse_of_that_of_the_price():
    declarations = f"param y = 4%\nlet p = bond_price({BOND}, y)\nlet back = bond_yield({BOND}, p)"
    assert float(value("derivative(back, y)", declarations)) == pytest.approx(1, abs=1e-15)
    rise = value(f"(bond_price({BOND}, 4.0001%) - bond_price({BOND}, 3.9999%)) / 0.0002%")
    assert float(value("derivative(p, y)", declarations)) == pytest.approx(float(rise))


def test_a_yield_inside_a_solve():
    found = value(f"solve(p in 90..120 where bond_yield({BOND}, p) == 4.12%)")
    assert float(found) == pytest.approx(110.31632526201285)


@pytest.mark.parametrize(
    ("formula", "error"),
    [
        ("bond_price(2017-12-15, 2017-12-15, 6%, 4%)", Undefined),
        ("bond_price(2011-08-31, 2017-12-15, 6, 4%)", Undefined),
        (f"bond_price({BOND}, 4%, frequency = 5)", Undefined),
        (f'bond_price({BOND}, 4%, basis = "act/364")', Undefined),
        (f"bond_yield({BOND}, 0)", Undefined),
        (f"bond_yield({BOND}, 1e9)", NoRoot),
    ],
)
def test_refusal(formula, error):
    with pytest.raises(error):
        value(formula)


@pytest.mark.parametrize("formula", [f"bond_price({BOND}, 4.12)", f"bond_yield({BOND}, 1.1)"])
def test_a_slip_of_scale_draws_a_warning(formula):
    assert [warning.code for warning in regime(f"output x = {formula}").run().warnings] == ["doubtful-yield"]


def test_day_counts_that_a_spreadsheet_lacks():
    assert value('years_between(2003-11-01, 2004-05-01, "act/act ISDA")') == Fraction(61, 365) + Fraction(121, 366)
    assert value('years_between(2023-02-28, 2023-03-31, "30/360")') == Fraction(33, 360)
    assert value('years_between(2024-07-01, 2024-01-01, "act/act")') == -Fraction(182, 366)
