"""The methods of `Regime` that ask about where a figure comes from, and whether it holds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from regime_engine.api.base import Questions
from regime_engine.runtime.changes import literal_text

if TYPE_CHECKING:
    import networkx

    from regime_engine.analysis.lineage.audit import Audit
    from regime_engine.analysis.lineage.explain import Explanation
    from regime_engine.analysis.lineage.impact import Impact
    from regime_engine.analysis.verification.verdicts import Verification


class Auditing(Questions):
    __slots__ = ()

    def verify(self, figures: Mapping[str, str] | None = None) -> Verification:
        """Test every `expect`, `identity` and guard, or instead these figures, each as printed: `{"wacc": "7.50%"}`."""
        from regime_engine.analysis.verification.verify import verify, verify_figures

        if figures:
            return verify_figures(self.setup, self.name, {name: literal_text(text) for name, text in figures.items()})
        return verify(self.setup, self.name)

    def explain(
        self,
        name: str | None = None,
        *,
        depth: int | None = None,
        through: str | None = None,
        figure: str | None = None,
        full: bool = False,
    ) -> Explanation:
        """Where a value, or the `expect` with the id `figure`, comes from. With `full`, large text is not cut short."""
        from regime_engine.analysis.lineage.explain import explain_in

        return explain_in(self.setup.session(), name, depth, through, figure, full)

    def graph(self, name: str | None = None) -> networkx.DiGraph[str]:
        """A value's lineage, with each edge from an input to its user, and each node's sympy `expression`."""
        from regime_engine.analysis.lineage.explain import network

        return network(self.setup.session(), name)

    def audit(self) -> Audit:
        """Each output against the judgements, assumptions and uncited inputs behind it, and what nothing reads."""
        from regime_engine.analysis.lineage.audit import audit

        return audit(self.setup)

    def impact(self, name: str) -> Impact:
        """The values and printed figures downstream of this one."""
        from regime_engine.analysis.lineage.impact import impact

        return impact(self.setup, name)
