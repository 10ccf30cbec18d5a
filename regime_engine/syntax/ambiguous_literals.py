"""Text that parses, but that its author may read another way: `[1,500]`, `max(4,5%)` and `7% +- 1%`."""

from __future__ import annotations

import re
from collections.abc import Iterator

from regime_engine.errors import RegimeWarning
from regime_engine.errors.syntax import CommaInNumber, PlusMinus
from regime_engine.places import Source, Span
from regime_engine.syntax.lexer import PATTERNS
from regime_engine.syntax.literals import quoted, without_comma

_SKIPPED = "|".join(PATTERNS[kind] for kind in ("STRING", "COMMENT", "ROW", "DATE"))
_RUN = r"(?<![\w.])(?<![0-9],)(?>[0-9]+(?:,[0-9]+)+(?:\.[0-9]+)?(?:%|bp)?)(?![\w.-]|\s*+:)"
_THOUSANDS = r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?"


def doubts(source: Source) -> Iterator[RegimeWarning]:
    if "+-" not in source.text and not re.search(r",(?<=[0-9],)[0-9]", source.text):
        return
    for found in re.finditer(rf"{_SKIPPED}|(?P<run>{_RUN})|(?P<signs>\+-)", source.text):
        span = Span(source, *found.span())
        if found["signs"]:
            hint = "For a standard error, write `+/-`. To subtract, write `-` alone."
            yield PlusMinus("`+-` is read as adding a negative number.", span, hint)
        elif found["run"] and _looks_like_one_number(span):
            hint = f"For one number, write {without_comma(found[0])}. Otherwise, put a space after each comma."
            yield CommaInNumber(f"{quoted(found[0])} is read as {found[0].count(',') + 1} numbers.", span, hint)


def _looks_like_one_number(run: Span) -> bool:
    text, start, end = run.source.text, run.start, run.end
    among_spaced_items = text.endswith(", ", 0, start) or text.startswith(", ", end)
    decimals = re.fullmatch(r"[0-9]+,[0-9]+(%|bp)?", run.text)
    return bool(re.fullmatch(_THOUSANDS, run.text) or (decimals and (decimals[1] or among_spaced_items)))
