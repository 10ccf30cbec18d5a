"""`batch`: arrays of inputs to arrays of values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from regime_engine.errors import RegimeError, RegimeWarning, listed
from regime_engine.errors.batch import BadVariation
from regime_engine.runtime.changes import Change
from regime_engine.runtime.session import Setup
from regime_engine.vectorized.cases import Cases
from regime_engine.vectorized.columns import Array, Column, Texts, text_of
from regime_engine.vectorized.executors import working
from regime_engine.vectorized.kernels.kernel import Accuracy

ACCURACY = Accuracy(1e-12)


class Batch(dict[str, Any]):
    """An array for each name. A series has a column for each element, and each element has its own array too."""

    findings: tuple[RegimeWarning, ...] = ()
    warnings: tuple[RegimeWarning, ...] = ()


def batch(setup: Setup, names: Sequence[str], inputs: Any, executor: Executor | None = None) -> Batch:
    setup, columns = _columns(setup, inputs)
    cases = Cases(setup, names, columns, ACCURACY)
    if not cases.count:
        return Batch({name: np.empty(0) for name in cases.names})
    with working(executor) as workers:
        cases.work_out(workers)
    result = Batch({leaf.name: cells.array() for leaf, cells in cases.cells.items()})
    for name in cases.names:
        elements = [result[leaf.name] for leaf in cases.cells if leaf.asked == name]
        if name not in result:
            same_kind = len({element.dtype for element in elements}) == 1
            result[name] = np.array(elements, None if same_kind else object).reshape(-1, cases.count).T
    result.findings, result.warnings = cases.findings(), cases.log.warnings()
    return result


def _columns(setup: Setup, inputs: Any) -> tuple[Setup, list[Column]]:
    """A single value stands for every row."""
    hint = 'Give a DataFrame, or a dict of arrays such as `{"tamrp": [0.07, 0.075]}`.'
    if not hasattr(inputs, "items"):
        raise BadVariation(f"The inputs are a {type(inputs).__name__}, which has no names.", hint=hint)
    columns: list[Column] = []
    for name, values in inputs.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
            setup = setup.setting([Change(str(name), text_of(str(name), values))])
        else:
            columns.append(_column(str(name), values))
    if not columns:
        raise BadVariation("No input is an array, so there are no rows.", hint=hint)
    if len(set(map(len, columns))) > 1:
        lengths = listed(f"`{column.name}` has {len(column):,}" for column in columns)
        raise BadVariation(f"The arrays differ in length: {lengths}.", hint="For a grid of them, use `sweep`.")
    return setup, columns


def _column(name: str, values: Any) -> Column:
    if isinstance(values, set | frozenset | bytes):
        raise BadVariation(
            f"`{name}` is given as {type(values).__name__}, not as rows.", hint="Give a list or an array."
        )
    if hasattr(values, "__array__"):
        array = (
            np.array(values.tolist(), object) if hasattr(values, "filled") else np.asarray(values)
        )  # A masked cell is None.
        if array.ndim == 1 and array.dtype.kind in "fiubM":
            return Array(name, array)
        values = array.tolist() if array.dtype.kind in "OUT" else array
    cells = list(values)
    kinds = set(map(type, cells))
    if kinds <= {float, np.float64} or (kinds <= {float, int} and all(abs(cell) < 2**53 for cell in cells)):
        return Array(name, np.array(cells, int if kinds == {int} else float))
    return Texts.of(name, [_text(name, cell, row) for row, cell in enumerate(cells)])


def _text(name: str, cell: object, row: int) -> str:
    try:
        return text_of(name, cell)
    except RegimeError as error:
        error.message = f"Row {row}: {error.message}"
        raise
