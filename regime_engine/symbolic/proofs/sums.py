"""Sums of many fractions. Over one denominator they would be huge, so they stay apart, as the terms of an atom."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

from regime_engine.symbolic.proofs.atoms import Atoms
from regime_engine.symbolic.ratios import ZERO, Ratio, total
from regime_engine.symbolic.time_limit import TooLarge

_CHEAP = 600


def added(atoms: Atoms, ratios: Iterable[Ratio]) -> Ratio:
    terms = [term for ratio in ratios for term in _opened(atoms, ratio)]
    parts = _merged(atoms, terms, _CHEAP)
    if len(parts) > 1:
        alike: dict[Ratio, list[Ratio]] = defaultdict(list)
        for term in terms:
            alike[_denominator(term)].append(term)
        parts = _telescoped(atoms, [part for group in alike.values() for part in _merged(atoms, group)])
        parts = _merged(atoms, parts, None if atoms.thorough else _CHEAP)
    return atoms.value("sum", *sorted(parts, key=hash)) if len(parts) > 1 else parts[0] if parts else ZERO


def _opened(atoms: Atoms, ratio: Ratio) -> Iterator[Ratio]:
    """A multiple of such a sum is the sum of the multiples."""
    for poly, power in ratio.factors:
        if power == 1 and (found := atoms.atom(poly)) and found.kind == "sum":
            rest = ratio / Ratio.of(poly)
            return (atoms.reduced(term * rest) for term in found.args)
    return iter([ratio] if ratio else [])


def _denominator(ratio: Ratio) -> Ratio:
    return ratio.split()[1]


def _merged(atoms: Atoms, terms: list[Ratio], most: int | None = None) -> list[Ratio]:
    """Their sum, or if that is too large the terms themselves, with those that are multiples of each other added."""
    try:
        whole = atoms.reduced(total(terms) if most is None else total(terms, most))
    except TooLarge:
        multiples: dict[object, list[Ratio]] = defaultdict(list)
        for term in terms:
            multiples[term.factors].append(term)
        return [part for part in map(total, multiples.values()) if part]
    return [whole] if whole else []


def _telescoped(atoms: Atoms, parts: list[Ratio]) -> list[Ratio]:
    """Where one denominator goes into another, as discount factors do, the two are added if that cancels."""
    merged: list[Ratio] = []
    for part in sorted(parts, key=_depth, reverse=True):
        nested = merged and all(power > 0 for _, power in (_denominator(merged[-1]) / _denominator(part)).factors)
        joined = _merged(atoms, [merged[-1], part]) if nested and _depth(part) else None
        if joined is not None and len(joined) < 2 and all(_depth(both) <= _depth(part) for both in joined):
            merged[-1:] = joined
        else:
            merged.append(part)
    return merged


def _depth(ratio: Ratio) -> int:
    return sum(-power for _, power in ratio.factors if power < 0)
