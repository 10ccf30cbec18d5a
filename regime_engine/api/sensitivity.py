"""The methods of `Regime` that ask about how a value moves with its inputs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from regime_engine.api.base import FilePath, Names, Questions, as_list
from regime_engine.runtime.changes import literal_text

if TYPE_CHECKING:
    from regime_engine.analysis.goal_seek.solve import Solution
    from regime_engine.analysis.sensitivity.formula import ClosedForm
    from regime_engine.analysis.sensitivity.named_formula import NamedFormula
    from regime_engine.analysis.sensitivity.paths import Paths
    from regime_engine.analysis.sensitivity.slopes import Sensitivity


class Differentiating(Questions):
    __slots__ = ()

    def sensitivity(
        self,
        name: str | None = None,
        *,
        wrt: Names = (),
        rank: str = "elasticity",
        keep_rounding: bool = False,
        plot: FilePath | None = None,
        group: bool = False,
        order: int = 1,
        shock: Names = (),
        digits: int | None = None,
    ) -> Sensitivity:
        """The slope in each input, or in each of `wrt`, as a formula and as a number.

        `group` moves each series as a whole, `order=2` adds the cross effects, and a `shock` is text such as "10bp".
        """
        from regime_engine.analysis.sensitivity.slopes import sensitivity

        result = sensitivity(
            self.setup,
            name,
            as_list(wrt),
            rank,
            keep_rounding,
            group=group,
            order=order,
            shocks=as_list(shock),
            digits=digits,
        )
        if plot:
            from regime_engine.reports.plots.tornado import tornado

            tornado(result, plot)
        return result

    def paths(self, input: str, name: str | None = None, *, digits: int | None = None) -> Paths:
        """The slope in one input, split among its routes through the named values."""
        from regime_engine.analysis.sensitivity.paths import paths

        return paths(self.setup, input, name, digits)

    def closed_form(
        self, name: str | None = None, *, wrt: Names = (), keep: Names = (), only: Names = (), digits: int | None = None
    ) -> ClosedForm:
        """A value, or its derivative, in terms of the inputs: as text, LaTeX, Python and a sympy expression."""
        from regime_engine.analysis.sensitivity.formula import closed_form

        return closed_form(self.setup, name, as_list(wrt), as_list(keep), as_list(only), digits)

    def named_slope(self, name: str | None = None, *, wrt: Names, digits: int | None = None) -> NamedFormula:
        """One slope in the regime's own names, as a chain of any length."""
        from regime_engine.analysis.sensitivity.named_formula import named_formula

        return named_formula(self.setup, name, as_list(wrt), digits)

    def formula(self, name: str | None = None, *, wrt: Names = (), keep: Names = (), only: Names = ()) -> Any:
        """The sympy expression of `closed_form`."""
        return self.closed_form(name, wrt=wrt, keep=keep, only=only).expression

    def solve(self, name: str, target: object, *, for_: str, between: tuple[object, object] | None = None) -> Solution:
        """The value of the input `for_` at which `name` equals the target."""
        from regime_engine.analysis.goal_seek.solve import solve

        bracket = between and (literal_text(between[0]), literal_text(between[1]))
        return solve(self.setup, name, literal_text(target), for_, bracket)
