"""The simulation in the engine. The arguments are the draws, the repeats and, optionally, the threads."""

import sys

from common import REGIME, report

import regime_engine

draws, repeats, *threads = map(int, sys.argv[1:])


def simulate():
    workers = threads[0] if threads else None
    return regime_engine.load(REGIME).simulate(draws=draws, seed=1, percentiles=[25, 50, 75], workers=workers)


def summary(result):
    return [result.mean, result.sd, *result.percentiles.values(), max(result.binning_errors.values())]


report(simulate, summary, repeats)
