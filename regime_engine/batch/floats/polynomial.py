"""The short cut for a kernel of only sums, products and fixed quotients, as most costs of capital are.

Its bounds follow from the sizes of the inputs alone. They are worked out once, and each block is bare arithmetic.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from regime_engine.batch.floats.kernel import Kernel, run
from regime_engine.batch.floats.rough import Care, Floats, Rough, measured
from regime_engine.graph import operators as ops

_UFUNCS = {op.name: getattr(np, str(op.ufunc)) for op in (ops.ADD, ops.NEGATE, ops.MULTIPLY, ops.DIVIDE)}


@frozen(eq=False)
class Polynomial:
    kernel: Kernel
    errors: tuple[float, ...]

    @classmethod
    def of(cls, kernel: Kernel) -> Polynomial | None:
        constants = {constant.slot for constant in kernel.constants}
        for rule, args, *_ in kernel.code:
            if rule not in _UFUNCS or (rule == ops.DIVIDE.name and args[1] not in constants):
                return None
        if any(given.size is None for given in kernel.inputs):
            return None
        with np.errstate(all="ignore"):
            largest = [measured(np.float64(given.size), Care.SHARED) for given in kernel.inputs]
            errors = tuple(output.error + output.value * 0 for output in run(kernel, largest, Care.SHARED))
        return cls(kernel, errors) if np.isfinite(errors).all() else None

    def __call__(self, columns: Sequence[Floats]) -> list[Rough]:
        kernel = self.kernel
        slots = dict(enumerate(columns)) | {constant.slot: np.float64(constant.value) for constant in kernel.constants}
        for rule, args, slot, _, _, frees in kernel.code:
            values = [slots[arg] for arg in args]
            # Writing over an array that is done with keeps the work in the cache. The inputs are not ours.
            spent = [value for dead in frees if (value := slots.pop(dead)).ndim and dead >= len(columns)]
            slots[slot] = _UFUNCS[str(rule)](*values, out=spent[0] if spent else None)
        results = zip(kernel.outputs, self.errors, kernel.grains, strict=True)
        return [Rough(slots[slot], Care.SHARED, error, grain) for slot, error, grain in results]
