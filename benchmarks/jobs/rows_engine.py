"""A million rows in the engine, from reading the regime to the array of results."""

from common import REGIME, million_rows, report

import regime_engine

rows = million_rows()
report(lambda: regime_engine.load(REGIME).batch(["wacc"], rows)["wacc"], lambda wacc: [wacc.mean(), wacc[-1]], 7)
