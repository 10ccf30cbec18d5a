"""Points at which to try a claim. They are seeded, so a verdict is the same each time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import count, product
from random import Random
from typing import TypeVar

from regime_engine.calculus.intervals import Interval
from regime_engine.names import decimal_text
from regime_engine.operators.numbers import as_fraction

K = TypeVar("K")
_MOST_MOVED, _GRID, _MOST_SMALL = 60, 10_000, 4
_SMALL = [Fraction(number, 2) for number in (4, -4, 1, 2, 0)]


def nearby(present: Mapping[K, Fraction]) -> Iterator[dict[K, Fraction]]:
    """Points that keep each input's sign and size, so that most `require`s still hold. They stray further in time."""
    random = Random(0)
    for turn in count(1):
        reach = min(15 * turn, 90)
        moved = random.sample(list(present), min(len(present), _MOST_MOVED))
        scaled = {key: (present[key] or Fraction(1, 10)) * (100 + random.randint(-reach, reach)) / 100 for key in moved}
        yield {key: Fraction(decimal_text(value, 3)) for key, value in scaled.items()}


def special(present: Mapping[K, Fraction], constants: Iterable[Fraction]) -> Iterator[dict[K, Fraction]]:
    """Points at which a few inputs are zero, negative, large, equal to one another or on a threshold."""
    random = Random(0)
    plain = [Fraction(number, 2) for number in (0, 2, -2, 1, -1, 3, 4, -4, 6, 20, -20, 200)]
    pools = [plain, list(dict.fromkeys(constants)) or plain, list(present.values())]
    for point in nearby(present):
        for key in random.sample(list(point), min(len(point), random.randint(1, 3))):
            point[key] = random.choice([-point[key], *map(random.choice, pools), random.choice(plain)])
        yield point


def scattered(present: Mapping[K, Fraction], ranges: Mapping[K, Interval]) -> Iterator[dict[K, Fraction]]:
    """As `nearby`, but an input that has a range may be anywhere in it."""
    random, ranged = Random(0), {key: side for key, side in ranges.items() if key in present}
    for point in nearby(present):
        yield point | {
            key: as_fraction(x.low + x.width * random.randint(0, _GRID) / _GRID) for key, x in ranged.items()
        }


def corners(ranges: Mapping[K, Interval]) -> Iterator[dict[K, Fraction]]:
    for ends in product(*ranges.values()) if ranges else ():
        yield dict(zip(ranges, map(as_fraction, ends), strict=True))


def small(keys: Sequence[K]) -> Iterator[dict[K, Fraction]]:
    """Every mix of a few small numbers, for the first few inputs."""
    moved = list(dict.fromkeys(keys))[:_MOST_SMALL]
    for values in product(_SMALL, repeat=len(moved)) if moved else ():
        yield dict(zip(moved, values, strict=True))
