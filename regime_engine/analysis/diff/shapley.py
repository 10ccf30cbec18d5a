"""Shapley values: what each change adds, averaged over every order in which the changes could be made.

A player is a mix: the bits of one change, or of a group that is made together.
"""

from __future__ import annotations

import math
import random
import statistics
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise

from attrs import frozen

EXACT_UP_TO = 12
SPLIT_EXACT_UP_TO = 8
"""The rows of a table seldom interact, so few orders are needed where it is split."""
SEED = 0
_SAMPLED_MIXES = 2 * 2**EXACT_UP_TO
_LEAST_PAIRS = 4
_PRECISION = Fraction(1, 1000)
_LONGEST_DENOMINATOR = 10**200


@frozen
class Split:
    shares: list[Fraction]
    errors: list[Fraction] | None = None
    """The standard error of each share, if they were sampled."""

    @property
    def is_precise(self) -> bool:
        return not self.errors or max(self.errors) <= _PRECISION * max(map(abs, self.shares))


def games(players: Sequence[int], *, is_split: bool) -> Iterator[Game]:
    """Ever more thorough ways to share out the change. The caller stops at the first that is precise enough."""
    most = max(_LEAST_PAIRS, _SAMPLED_MIXES // (2 * len(players) or 1))
    pairs = _LEAST_PAIRS
    while is_split and len(players) > SPLIT_EXACT_UP_TO and pairs < most:
        yield Game(players, pairs)
        pairs *= 4
    yield Game(players, most if len(players) > EXACT_UP_TO else 0)


@frozen
class Game:
    players: Sequence[int]
    pairs: int
    """How many orders are sampled, each with its reverse, which is exact for effects in pairs. Zero for them all."""

    @cached_property
    def orders(self) -> list[list[int]]:
        chance = random.Random(SEED)
        # Of the generator's methods, only `random` is promised to give the same in every version of Python.
        drawn = (sorted(self.players, key=lambda _: chance.random()) for _ in range(self.pairs))
        return [either for order in drawn for either in (order, order[::-1])]

    @cached_property
    def mixes(self) -> list[int]:
        """Those whose results `split` needs."""
        if orders := self.orders:
            return [mix for order in orders for mix in accumulate(order, initial=0)]
        mixes = [0]
        for player in self.players:
            mixes += [mix | player for mix in mixes]
        return mixes

    def split(self, results: Mapping[int, Fraction]) -> Split:
        mixes = self.mixes
        unit = _unit([results[mix] for mix in mixes])
        worth = {mix: round(results[mix] / unit) for mix in mixes}
        orders = self.orders
        shares, errors = self._sampled(worth, orders) if orders else (self._exact(worth), None)
        shares = [share * unit for share in shares]
        if shares:  # What a rounded unit has left over, so that the shares always sum to the change.
            largest = shares.index(max(shares, key=abs))
            shares[largest] += results[sum(self.players)] - results[0] - sum(shares)
        return Split(shares, None if errors is None else [error * unit for error in errors])

    def _exact(self, worth: Mapping[int, int]) -> list[Fraction]:
        count = len(self.players)
        ways = [math.factorial(size) * math.factorial(count - size - 1) for size in range(count)]
        sizes = {mix: index.bit_count() for index, mix in enumerate(self.mixes)}
        return [
            Fraction(
                sum(ways[size] * (worth[mix | player] - worth[mix]) for mix, size in sizes.items() if not mix & player),
                math.factorial(count),
            )
            for player in self.players
        ]

    def _sampled(self, worth: Mapping[int, int], orders: list[list[int]]) -> tuple[list[Fraction], list[Fraction]]:
        gains: dict[int, list[int]] = {player: [] for player in self.players}
        for order in orders:
            for without, made in pairwise(accumulate(order, initial=0)):
                gains[made - without].append(worth[made] - worth[without])
        pairs = [[Fraction(a + b, 2) for a, b in zip(found[::2], found[1::2], strict=True)] for found in gains.values()]
        errors = [Fraction(math.isqrt(round(statistics.variance(found) / len(found)))) for found in pairs]
        return [statistics.mean(found) for found in pairs], errors


def _unit(results: Iterable[Fraction]) -> Fraction:
    """What the results are counted in. Thousands of unlike fractions would otherwise have a vast denominator."""
    results, common = list(results), 10**12  # Room for the digits of a standard error.
    for result in results:
        common = math.lcm(common, result.denominator)
        if common > _LONGEST_DENOMINATOR:
            return Fraction(max(map(abs, results))) / _LONGEST_DENOMINATOR
    return Fraction(1, common)
