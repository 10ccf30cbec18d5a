"""Every figure that the five documents work out is held by an `expect`, with the verdict of an independent recount."""

import csv
import re
from collections import Counter
from decimal import Decimal

import pytest

import regime_engine
from regime_engine.shipped import REGIMES

NAMES = sorted(f"{path.parent.name}.{path.stem}" for path in REGIMES.glob("*/*.regime") if path.parent.name != "std")

# These figures follow only from a rounded step, and that rounding is the source's method. The regime writes it out,
# so they match outright.
ROUNDED_BY_METHOD = re.compile(r"d732-t\d-(cost-of-equity|midpoint)-\dy|tp07-s6-(ke|wacc)-\dy(-tax30)?")


@pytest.fixture(scope="module")
def verifications():
    return {name: regime_engine.load(name).verify() for name in NAMES}


@pytest.fixture(scope="module")
def figures(verifications):
    return {figure.id: figure for found in verifications.values() for figure in found.figures}


def ledger(shared, source):
    with (shared / "ledger" / f"{source}.csv").open(encoding="utf-8", newline="") as file:
        return [row for row in csv.DictReader(file) if row["status"] != "underdetermined"]


def digits(figure):
    """The significant digits of a printed figure, whatever its unit."""
    number = re.search(r"\d*\.?\d+(e\d+)?", re.sub("[,_]", "", figure))
    return number and f"{Decimal(number[0]):f}".replace(".", "").lstrip("0")


@pytest.mark.parametrize("name", NAMES)
def test_a_shipped_regime_verifies(verifications, name):
    found = verifications[name]
    assert [claim.id for claim in (*found.figures, *found.identities) if not claim.holds] == []
    assert found.ok


def test_no_id_is_used_twice(verifications):
    uses = Counter(claim.id for found in verifications.values() for claim in (*found.figures, *found.identities))
    assert [name for name, count in uses.items() if count > 1] == []


@pytest.mark.parametrize("source", ["d732", "tp07", "gl09", "en02", "uc14"])
def test_every_row_has_its_verdict(shared, figures, source):
    wanted = {
        row["id"]: "match" if ROUNDED_BY_METHOD.fullmatch(row["id"]) else row["status"]
        for row in ledger(shared, source)
    }
    assert wanted
    assert {name: figures[name].status for name in wanted if name in figures} == wanted


@pytest.mark.parametrize("source", ["d732", "tp07", "gl09", "en02", "uc14"])
def test_every_figure_has_the_digits_that_were_printed(shared, figures, source):
    wanted = {row["id"]: digits(row["printed"]) for row in ledger(shared, source) if digits(row["printed"])}
    assert {name: digits(figures[name].printed.text) for name in wanted} == wanted


@pytest.mark.parametrize("name", ["d732-t1-p75-3y", "d732-t1-p75-4y", "d732-t1-p75-5y", "d732-t2-se-wacc"])
def test_decision_732s_percentiles_are_held_too(figures, name):
    assert figures[name].status == "match"
