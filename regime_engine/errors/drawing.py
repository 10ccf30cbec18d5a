"""The one layout of an error or a warning on a terminal."""

import re
from collections.abc import Sequence

from regime_engine.places import Place

_EXCERPT_WIDTH = 110
_COLOURS = {"error": "1;31", "warning": "1;33", "finding": "1;33"}
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return _CONTROL.sub("\ufffd", text)


def draw(
    severity: str, code: str, message: str, place: Place | None, notes: Sequence[str], hint: str | None, colour: bool
) -> str:
    def paint(text: str) -> str:
        return f"\x1b[{_COLOURS[severity]}m{text}\x1b[0m" if colour else text

    where = f"{printable(str(place))}: " if place else ""
    lines = [f"{where}{paint(f'{severity}[{code}]')}: {printable(message)}"]
    if place and place.excerpt is not None:
        excerpt, start, end = _clipped(place.excerpt, *(place.marked or (0, 0)))
        gutter = str(place.line or "")
        lines.append(f"  {gutter} | {printable(excerpt).replace(chr(9), ' ')}".rstrip())
        if end > start:
            lines.append(f"  {' ' * len(gutter)} | {' ' * start}{paint('^' * (end - start))}")
    lines += [f"  note: {printable(note)}" for note in notes]
    if hint:
        lines.append(f"  help: {printable(hint)}")
    return "\n".join(lines)


def _clipped(line: str, start: int, end: int) -> tuple[str, int, int]:
    """The part of a long line around the mark, and the mark's offsets in it."""
    if len(line) <= _EXCERPT_WIDTH:
        return line, start, end
    first = max(0, start - _EXCERPT_WIDTH // 2)
    last = first + _EXCERPT_WIDTH
    lead = "..." if first else ""
    shift = len(lead) - first
    return lead + line[first:last] + ("..." if last < len(line) else ""), start + shift, min(end, last) + shift
