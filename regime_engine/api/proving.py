"""The methods of `Regime` that ask what holds over whole ranges of the inputs."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, TypeAlias

from regime_engine.api.base import FilePath, Questions, as_list
from regime_engine.errors.program import Usage
from regime_engine.runtime.changes import literal_text

if TYPE_CHECKING:
    from regime_engine.analysis.bounds.bounds import Bounds
    from regime_engine.analysis.verification.prove import Verdict

Ranges: TypeAlias = str | Iterable[str] | Mapping[str, object]
"""As on the command line, `["tax=0%..40%", "policy"]`, or as a mapping, `{"tax": (0, 0.4), "policy": None}`."""
_NAMED = re.compile(r'((?:"(?:[^"\\]|\\.)*"|[^=])*)(?:=(.*))?', re.DOTALL)


class Proving(Questions):
    __slots__ = ()

    def prove(self, claim: str, *, over: Ranges = ()) -> Verdict:
        """Whether a claim holds for all inputs, or for all in the ranges of `over` with the others as they are."""
        from regime_engine.analysis.verification.prove import prove

        return prove(self.setup, claim, _pairs(over))

    def bounds(self, name: str | None = None, *, over: Ranges = (), plot: FilePath | None = None) -> Bounds:
        """The least and greatest value over the ranges, or over those of the uncertain inputs."""
        from regime_engine.analysis.bounds.bounds import bounds

        result = bounds(self.setup, name, _pairs(over))
        if plot:
            from regime_engine.reports.plots.ranges import ranges

            ranges(result, self.setup.destination(plot, [self.name]))
        return result


def _pairs(over: Ranges) -> list[tuple[str, str | None]]:
    if isinstance(over, Mapping):
        return [(str(name), _text(name, span)) for name, span in over.items()]
    return [(found[1].strip(), found[2]) for found in map(_NAMED.fullmatch, as_list(over)) if found]


def _text(name: str, span: object) -> str | None:
    if span is None or isinstance(span, str):
        return span
    if not (isinstance(span, tuple | list) and len(span) == 2):
        raise Usage(f"The range of `{name}` must be a pair, `(low, high)`.", hint='Give choices as text: "A,B,C".')
    return "..".join(map(literal_text, span))
