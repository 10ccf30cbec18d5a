"""Phrases that many messages share."""

from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches


def did_you_mean(word: str, known: Iterable[str]) -> str | None:
    """A hint that offers the nearest known word, if one is near."""
    by_folded = {name.casefold(): name for name in known}
    close = get_close_matches(word.casefold(), by_folded, n=3)
    scores = [SequenceMatcher(None, name, word.casefold()).ratio() for name in close]
    # Offering one of two equally near names would be a guess: `unlever` is as near to `relever` as to `delever`.
    best = sorted(f"`{by_folded[name]}`" for name, score in zip(close, scores, strict=True) if score == scores[0])
    return f"Did you mean {listed(best, 'or')}?" if best else None


def listed(items: Iterable[object], joiner: str = "and", most: int = 12) -> str:
    """`a, b and c`, with the middle of a long list left out."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[: most - 2], "...", words[-1]]
    return f"{', '.join(words[:-1])} {joiner} {words[-1]}" if len(words) > 1 else "".join(words)
