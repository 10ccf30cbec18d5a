"""`sensitivity --order 2`: how far each input changes the slope in each other one."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from attrs import frozen

from regime_engine import progress
from regime_engine.analysis.results import plain
from regime_engine.analysis.sensitivity.effects import Gradient, slopes_in
from regime_engine.calculus.slopes import Slope
from regime_engine.errors import LimitError
from regime_engine.operators import definitions as ops

_MOST_INPUTS = 250


@frozen
class CrossEffect:
    inputs: tuple[str, str]
    derivative: Fraction | None
    """None at a kink or a jump."""
    size: Fraction
    """The derivative times both values, by which pairs are ranked."""
    elasticity: Fraction | None
    formula: str | None = None

    def to_dict(self) -> dict[str, Any]:
        keys = ("derivative", "elasticity", "formula")
        return {"inputs": list(self.inputs)} | {key: plain(getattr(self, key)) for key in keys}


def cross_effects(found: Gradient, with_zeros: bool, with_formulas: bool) -> list[CrossEffect]:
    """Each pair once, the largest first. An input that has no single slope is in no pair, unless `with_zeros`."""
    if len(found.moves) > _MOST_INPUTS:
        message = f"Cross effects among {len(found.moves):,} inputs are past the limit of {_MOST_INPUTS} inputs."
        raise LimitError(message, hint="Move each series as a whole with `--group`, or choose inputs with `--wrt`.")
    smooth = [slope.step is not None and slope.step.op is not ops.MEASURED for slope in found.slopes]
    pairs = []
    for place, (first, slope) in enumerate(zip(found.moves, found.slopes, strict=True)):
        progress.report("inputs", place, len(smooth))
        others = found.moves[place + 1 :]
        seconds = slopes_in(found.model, others, slope.step) if slope.step and smooth[place] else None
        for index, second in enumerate(others):
            is_smooth = smooth[place] and smooth[place + 1 + index]
            step = (seconds[index] if seconds and is_smooth else Slope(None)).step
            if with_zeros or (is_smooth and (step is None or step.value != 0)):
                pairs.append((first, second, step if step and not step.failed else None))
    texts: list[str | None] = [None] * len(pairs)
    if with_formulas:
        from regime_engine.symbolic.closed_forms import slope_formulas

        texts = [form.python if form else None for form in slope_formulas(found.session, [pair[2] for pair in pairs])]
    result, effects = found.model.step.value, []
    for (first, second, step), text in zip(pairs, texts, strict=True):
        names, size = (str(first.target), str(second.target)), (step.value if step else 0) * first.value * second.value
        elasticity = size / result if step and result else None
        effects.append(CrossEffect(names, step.value if step else None, size, elasticity, text))
    return sorted(effects, key=lambda effect: (abs(effect.size), abs(effect.derivative or 0)), reverse=True)
