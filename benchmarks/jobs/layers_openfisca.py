"""Loads the generated module in the current folder into OpenFisca, and prints its total."""

import importlib
import sys

from openfisca_core.simulations import SimulationBuilder
from openfisca_core.taxbenefitsystems import TaxBenefitSystem
from openfisca_core.variables import Variable

sys.path.insert(0, ".")
sys.setrecursionlimit(10_000)
model = importlib.import_module("layers_model")
system = TaxBenefitSystem([model.Firm])
system.add_variables(*(found for found in vars(model).values() if Variable in getattr(found, "__bases__", ())))
print(SimulationBuilder().build_default_simulation(system, 1).calculate("total", "2024")[0])
