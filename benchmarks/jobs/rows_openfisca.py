"""A million rows in OpenFisca, from building the system to the array of results."""

from common import LEVERAGE, NORMALS, TAX, million_rows, report
from openfisca_core.entities import build_entity
from openfisca_core.periods import DateUnit
from openfisca_core.simulations import SimulationBuilder
from openfisca_core.taxbenefitsystems import TaxBenefitSystem
from openfisca_core.variables import Variable

YEAR = "2024"
FORMULAS = {
    "equity_beta": lambda firm, year: firm("asset_beta", year) / (1 - LEVERAGE),
    "cost_of_debt": lambda firm, year: firm("risk_free", year) + firm("debt_premium", year),
    "cost_of_equity": lambda firm, year: (
        firm("risk_free", year) * (1 - TAX) + firm("equity_beta", year) * firm("tamrp", year)
    ),
    "wacc": lambda firm, year: firm("cost_of_debt", year) * LEVERAGE + firm("cost_of_equity", year) * (1 - LEVERAGE),
}
rows = million_rows()


def calculate():
    firm = build_entity("firm", "firms", "A firm", is_person=True)
    fields = {"value_type": float, "entity": firm, "definition_period": DateUnit.YEAR}
    system = TaxBenefitSystem([firm])
    system.add_variables(*(type(name, (Variable,), fields) for name in NORMALS))
    system.add_variables(*(type(name, (Variable,), fields | {"formula": rule}) for name, rule in FORMULAS.items()))
    simulation = SimulationBuilder().build_default_simulation(system, len(rows["tamrp"]))
    for name, values in rows.items():
        simulation.set_input(name, YEAR, values)
    return simulation.calculate("wacc", YEAR)


report(calculate, lambda wacc: [wacc.mean(dtype=float), wacc[-1]], 7)
