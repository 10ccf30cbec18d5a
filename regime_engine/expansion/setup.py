"""A program with the caller's changes: all that a result depends on."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction

from attrs import evolve, field, frozen

from regime_engine.expansion.changes import Change, Changes
from regime_engine.expansion.nodes import Node
from regime_engine.expansion.session import Session
from regime_engine.graph.names import Ref
from regime_engine.program.program import Program


@frozen(eq=False)
class Setup:
    """Immutable, so threads may share it. Each question opens a session of its own."""

    program: Program
    changes: Changes = field(factory=Changes)

    def session(
        self,
        *,
        live: Callable[[Node], bool] | None = None,
        draws: Mapping[Ref, Fraction] | None = None,
        watch_ties: bool = False,
    ) -> Session:
        return Session(self.program, self.changes, live=live, draws=draws, watch_ties=watch_ties)

    def setting(self, settings: Iterable[Change]) -> Setup:
        return Setup(self.program, evolve(self.changes, settings=(*self.changes.settings, *settings)))
