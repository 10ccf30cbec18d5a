"""Loads and runs the regime that the argument names, with start-up left out."""

import sys

from common import report

import regime_engine

report(lambda: regime_engine.load(sys.argv[1]).value("total"), lambda total: [total], repeats=2)
