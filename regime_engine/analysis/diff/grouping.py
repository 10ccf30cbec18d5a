"""Settles who shares the change: leaves out what changes nothing, and joins what cannot be made apart."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from attrs import frozen

from regime_engine.analysis.diff.causes import Cause, Sides
from regime_engine.analysis.diff.coalitions import Mixer, Unmixable
from regime_engine.analysis.diff.shapley import Game
from regime_engine.errors import RegimeError
from regime_engine.names import Ref
from regime_engine.operators.numbers import equal
from regime_engine.runtime.nodes import reached
from regime_engine.steps.step import Step

_MAY_BE_EQUAL = ("input", "option", "dated")
_NO_MIX = "The two sides are too unlike to be mixed."


@frozen
class Share:
    causes: tuple[Cause, ...]
    amount: Fraction
    error: Fraction | None = None
    reason: str | None = None
    """Why several causes go together."""


def shares(sides: Sides, causes: Sequence[Cause]) -> list[Share]:
    before, after = sides
    mixer = next((found for found in (Mixer(sides, causes), Mixer(sides, causes, False)) if _joins(found)), None)
    if mixer is None:
        return [Share(tuple(causes), after.value - before.value, None, _NO_MIX)]
    players = _effective(mixer)
    mixer.known |= {0: before.value, sum(players): after.value}
    reasons: dict[int, str] = {}
    while True:
        try:
            mixer.learn(Game(players).mixes())
            break
        except Unmixable as failure:
            first, second, error = _clash(mixer, players, failure)
            reasons[first | second] = error.message
            players = [player for player in players if player not in (first, second)] + [first | second]
    split = Game(players).split(mixer.known)
    return [
        Share(
            tuple(cause for index, cause in enumerate(causes) if player >> index & 1),
            split.shares[place],
            split.errors[place] if split.errors else None,
            reasons.get(player),
        )
        for place, player in enumerate(players)
    ]


def _result(mixer: Mixer, mix: int) -> Fraction | RegimeError:
    try:
        return mixer.value(mix)
    except Unmixable as failure:
        return failure.error


def _joins(mixer: Mixer, everything: int | None = None) -> bool:
    """Whether no change gives the first result and all of them the second.

    With guards they may not: a `require` can rest on a limit that has changed but that neither result reads.
    """
    ends = (0, (1 << len(mixer.causes)) - 1 if everything is None else everything)
    results = zip((_result(mixer, mix) for mix in ends), mixer.sides, strict=True)
    return all(isinstance(result, Fraction) and equal(result, side.value) for result, side in results)


def _effective(mixer: Mixer) -> list[int]:
    """An input that is written otherwise, or dated on another day, but has the same value is no change."""
    every = [1 << index for index in range(len(mixer.causes))]
    kept = [bit for bit, cause in zip(every, mixer.causes, strict=True) if _moves(mixer, bit, cause)]
    return kept if _joins(mixer, sum(kept)) else every


def _moves(mixer: Mixer, bit: int, cause: Cause) -> bool:
    def seen(mix: int) -> list[tuple[Ref | None, object]]:
        """The result, and each value that the cause takes where the result reads it."""
        answer = mixer.session(mix).ask(mixer.sides[0].answer.ref)
        nodes = (node for node in reached([answer.reader]) if node.ref and cause.slot.contains(node.ref))
        return [(node.ref, node.value.value) for node in (answer.reader, *nodes) if isinstance(node.value, Step)]

    if cause.kind not in _MAY_BE_EQUAL or cause.is_certain:
        return True
    try:
        return any(seen(end) != seen(end ^ bit) for end in (0, (1 << len(mixer.causes)) - 1))
    except RegimeError:
        return True


def _clash(mixer: Mixer, players: list[int], failure: Unmixable) -> tuple[int, int, RegimeError]:
    """A change that breaks the result, another that mends it, and what goes wrong in between."""
    mix, error = failure.mix, failure.error
    for player in [player for player in players if mix & player]:
        if isinstance(result := _result(mixer, mix - player), RegimeError):
            mix, error = mix - player, result
    breaking = next(player for player in players if mix & player)
    for player in [player for player in players if not mix & player]:
        if isinstance(_result(mixer, mix + player), RegimeError):
            mix += player
    return breaking, next(player for player in players if not mix & player), error
