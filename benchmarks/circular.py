"""What solving a loop of 50 linear unknowns adds to a run."""

from collections.abc import Iterator

import numpy as np

from benchmarks.comparisons import REGIME, Bench, Row, _slower, _total

SIZE = 50


def circular(bench: Bench) -> Iterator[Row]:
    """Each unknown reads all the others, with coefficients that make the exact fractions thousands of digits long."""
    text = f"""regime "Loop"
circular x
param k = 1
let x[i in 1..{SIZE}] = i + sum(k * x[j] / ({SIZE} + i + 2 * j) for j in 1..{SIZE})
output total = sum(x)
"""
    places = np.arange(1, SIZE + 1)
    shares = 1 / (SIZE + places[:, None] + 2 * places)
    cold, ours = bench.quickest((*REGIME, "run", "nz.edb_cpp_2011"), bench.run("loop.regime", text))
    _total(ours, np.linalg.solve(np.eye(SIZE) - shares, places).sum())
    yield _slower(
        f"`run` of {SIZE} linear unknowns, all reading one another", ours.seconds, "a cold run", cold.seconds, 2
    )
