"""The simulation as one would write it by hand. The argument is the number of draws."""

import sys

import numpy as np
from common import LEVERAGE, NORMALS, TAX, report

CHUNK = 16_384


def simulate():
    generator, wacc = np.random.default_rng(1), np.empty(int(sys.argv[1]))
    for start in range(0, len(wacc), CHUNK):
        size = min(CHUNK, len(wacc) - start)
        risk_free, premium, beta, tamrp = (generator.normal(mean, sd, size) for mean, sd in NORMALS.values())
        equity = risk_free * (1 - TAX) + beta / (1 - LEVERAGE) * tamrp
        wacc[start : start + size] = (risk_free + premium) * LEVERAGE + equity * (1 - LEVERAGE)
    return [wacc.mean(), wacc.std(ddof=1), *np.percentile(wacc, [25, 50, 75])]


report(simulate, list, repeats=2)
