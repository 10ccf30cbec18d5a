"""The Guidelines' method on made-up inputs, against its equations in plain Python."""

from math import hypot

import pytest

import regime_engine

FIRM = {"risk_free": 0.052, "debt_premium": 0.021, "asset_beta": 0.45, "leverage": 0.35}


@pytest.fixture(scope="module")
def method():
    return regime_engine.load("nz.guidelines_2009")


def by_hand(tax_basis, tamrp=0.07, corporate_tax=0.3, investor_tax=0.3, debt_beta=0, effective_tax=None):
    equity = 0.052 * (1 - investor_tax) + tamrp * (0.45 - 0.35 * debt_beta) / 0.65
    on_debt = 1 if tax_basis == "vanilla" else 1 - corporate_tax
    gross_up = 1 / (1 - (effective_tax or corporate_tax)) if tax_basis == "pre_tax" else 1
    wacc = gross_up * (0.65 * equity + 0.35 * 0.073 * on_debt)
    sd = gross_up * hypot(0.015 * 0.136, tamrp * 0.136, (0.45 - 0.35 * debt_beta) * 0.015, 0.35 * on_debt * 0.002)
    return wacc - sd, wacc, wacc + sd


@pytest.mark.parametrize("tax_basis", ["vanilla", "post_tax", "pre_tax"])
@pytest.mark.parametrize(
    "changes",
    [{}, {"debt_beta": 0.12, "tamrp": 0.075}, {"corporate_tax": 0.28}, {"investor_tax": 0.2, "effective_tax": 0.15}],
)
def test_the_wacc_and_its_range(method, tax_basis, changes):
    case = method.set(tax_basis=tax_basis, **FIRM, **changes)
    found = [float(case.value(name)) for name in ("wacc_low", "wacc", "wacc_high")]
    assert found == pytest.approx(by_hand(tax_basis, **changes), rel=1e-12)


@pytest.mark.parametrize("absent", FIRM)
def test_an_input_that_the_guidelines_leave_open_has_no_default(method, absent):
    with pytest.raises(regime_engine.RegimeError, match=absent):
        method.set(**{name: given for name, given in FIRM.items() if name != absent}).value("wacc")
