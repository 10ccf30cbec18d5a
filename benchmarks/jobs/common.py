"""What the jobs that time themselves share. Imports and the making of inputs are not timed on either side."""

import json
import time
from pathlib import Path

import numpy as np

REGIME = Path(__file__).with_name("wacc.regime")
NORMALS = {
    "risk_free": (0.0404, 0.003),
    "debt_premium": (0.019, 0.0015),
    "asset_beta": (0.34, 0.13),
    "tamrp": (0.07, 0.015),
}
LEVERAGE, TAX = 0.44, 0.28


def million_rows():
    generator = np.random.default_rng(1)
    return {name: generator.normal(mean, sd, 1_000_000) for name, (mean, sd) in NORMALS.items()}


def report(job, summary, repeats):
    """Print the job's least time, with a summary of its answer so that the two sides can be compared."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = job()
        times.append(time.perf_counter() - started)
    print(json.dumps({"seconds": min(times), "answer": [float(number) for number in summary(answer)]}))
