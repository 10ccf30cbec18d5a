"""Inputs worth trying against a claim. The same claim always gets the same ones."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from itertools import count
from random import Random
from typing import TypeVar

from regime_engine.graph.names import decimal_text

K = TypeVar("K")
_MOST_MOVED = 60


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
