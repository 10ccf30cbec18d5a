"""A regime in one case, and every question that can be put to it.

Each method only hands over to the module that does the work, which is imported then, so that a plain run never
pays for sympy, numpy or matplotlib.
"""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from attrs import evolve, field, frozen

from regime_engine.analysis import running
from regime_engine.analysis.results import Displayed, Quantity
from regime_engine.display import Block
from regime_engine.errors.program import Usage
from regime_engine.expansion.changes import Change, Changes, changes_in, literal_text
from regime_engine.expansion.setup import Setup

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import networkx

    from regime_engine.analysis.algebra.closed_form import ClosedForm
    from regime_engine.analysis.algebra.sensitivity import Sensitivity
    from regime_engine.analysis.algebra.solving import Solution
    from regime_engine.analysis.authoring.checking import Checked
    from regime_engine.analysis.contents import Contents
    from regime_engine.analysis.tracing.explaining import Explanation
    from regime_engine.analysis.tracing.impact import Impact
    from regime_engine.analysis.verification.verdicts import Verification
    from regime_engine.analysis.written import Written
    from regime_engine.batch.simulating import Simulation
    from regime_engine.batch.sweeping import Sweep
    from regime_engine.comparison.diffing import Diff

FilePath: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Iterable[str]


def _names(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


@frozen(eq=False, repr=False)
class Regime(Displayed):
    """Immutable, and safe to share between threads. Where a name is optional, it defaults to the first output."""

    setup: Setup = field(repr=False)
    name: str

    @property
    def title(self) -> str:
        return self.setup.program.title

    @property
    def outputs(self) -> list[str]:
        return self.setup.program.outputs

    def blocks(self) -> list[Block]:
        return self.show().blocks()

    def __repr__(self) -> str:
        changes = "; ".join(self.setup.changes.described())
        return f"<Regime {self.title!r}{' with ' + changes if changes else ''}>"

    # Other cases

    def set(self, values: Mapping[str, object] | None = None, /, **named: object) -> Regime:
        """With other inputs. Use the mapping for names such as `drp[2008]`. Text is read as on the command line."""
        return self.changed(settings={**(values or {}), **named}.items())

    def at(self, date: str | datetime.date) -> Regime:
        """On another date."""
        return self.set(as_at=date)

    def changed(
        self,
        *,
        settings: Iterable[tuple[str, object]] = (),
        inputs: FilePath | Iterable[FilePath] = (),
        scenario: str | None = None,
        data: Mapping[str, FilePath] | None = None,
    ) -> Regime:
        """With other data files, and with settings, which win over files of inputs, which win over a scenario."""
        files = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
        given = [change for file in files for change in changes_in(os.fspath(file))]
        given += [Change(str(name), literal_text(value)) for name, value in settings]
        old = self.setup.changes
        tables = tuple((table, os.fspath(file)) for table, file in (data or {}).items())
        changes = Changes((*old.settings, *given), old.scenario if scenario is None else scenario, old.data + tables)
        setup = Setup(self.setup.program, changes)
        if changes != old:
            setup.session()  # A fault is raised here, where it was made, and not at the first question.
        return Regime(setup, self.name)

    # Values

    def run(self, *names: str) -> running.Run:
        """The named values, or every output, with any findings and warnings."""
        return running.run(self.setup, names)

    def value(self, name: str | None = None) -> Quantity:
        """One value. A `check` that fails is in its `findings`."""
        result = self.run(self.setup.program.first_output if name is None else name)
        return evolve(next(iter(result.values.values())), findings=result.findings, warnings=result.warnings)

    def show(self) -> Contents:
        """Its inputs, options, outputs and scenarios."""
        from regime_engine.analysis.contents import contents

        return contents(self.setup)

    def check(self) -> Checked:
        """The errors and warnings found by trying each option and scenario."""
        from regime_engine.analysis.authoring.checking import Checked, problems_of

        return Checked.of([self.name], problems_of(self.setup))

    # Auditing

    def verify(self, figures: Mapping[str, str] | None = None) -> Verification:
        """Test every `expect`, `identity` and guard, or instead these figures, each as printed: `{"wacc": "7.50%"}`."""
        from regime_engine.analysis.verification.verifying import verify, verify_figures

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
    ) -> Explanation:
        """Where a value, or the `expect` with the id `figure`, comes from."""
        from regime_engine.analysis.tracing.explaining import explain_in

        return explain_in(self.setup.session(), name, depth, through, figure)

    def graph(self, name: str | None = None) -> networkx.DiGraph[str]:
        """A value's lineage, with each edge from an input to its user, and each node's sympy `expression`."""
        from regime_engine.analysis.tracing.network import network

        return network(self.setup, name)

    def impact(self, name: str) -> Impact:
        """The values and printed figures downstream of this one."""
        from regime_engine.analysis.tracing.impact import impact

        return impact(self.setup, name)

    def diff(self, other: Regime, name: str | None = None, *, plot: FilePath | None = None) -> Diff:
        """Split the change from this regime to the other among its causes, by Shapley value."""
        from regime_engine.comparison.diffing import diff

        result = diff(self.setup, other.setup, name)
        if plot:
            from regime_engine.render.waterfall import waterfall

            waterfall(result, plot)
        return result

    def report(self, out: FilePath) -> Written:
        """Write one self-contained HTML page for an auditor."""
        from regime_engine.render.report import write_report

        return write_report(self.setup, self.name, self.setup.destination(out, [self.name]))

    def export(self, out: FilePath) -> Written:
        """Write a workbook with live formulas."""
        from regime_engine.render.workbook import write_workbook

        return write_workbook(self.setup, self.setup.destination(out, [self.name]))

    def record(self, out: FilePath) -> Written:
        """Freeze the regime's files, data, case and results in one file."""
        from regime_engine.records.recording import write_record

        return write_record(self.setup, self.setup.destination(out, [self.name]))

    # Algebra

    def sensitivity(
        self,
        name: str | None = None,
        *,
        wrt: Names = (),
        rank: str = "elasticity",
        keep_rounding: bool = False,
        plot: FilePath | None = None,
    ) -> Sensitivity:
        """The slope in each input, or in each of `wrt`, as a formula and as a number."""
        from regime_engine.analysis.algebra.sensitivity import sensitivity

        result = sensitivity(self.setup, name, _names(wrt), rank, keep_rounding)
        if plot:
            from regime_engine.render.tornado import tornado

            tornado(result, plot)
        return result

    def closed_form(
        self, name: str | None = None, *, wrt: Names = (), keep: Names = (), only: Names = ()
    ) -> ClosedForm:
        """A value, or its derivative, in terms of the inputs: as text, LaTeX, Python and a sympy expression."""
        from regime_engine.analysis.algebra.closed_form import closed_form

        return closed_form(self.setup, name, _names(wrt), _names(keep), _names(only))

    def formula(self, name: str | None = None, *, wrt: Names = (), keep: Names = (), only: Names = ()) -> Any:
        """The sympy expression of `closed_form`."""
        return self.closed_form(name, wrt=wrt, keep=keep, only=only).expression

    def solve(self, name: str, target: object, *, for_: str, between: tuple[object, object] | None = None) -> Solution:
        """The value of the input `for_` at which `name` equals the target."""
        from regime_engine.analysis.algebra.solving import solve

        bracket = between and (literal_text(between[0]), literal_text(between[1]))
        return solve(self.setup, name, literal_text(target), for_, bracket)

    # Many cases

    def batch(self, names: Names, inputs: Any, executor: Executor | None = None) -> dict[str, Any]:
        """An array of each value, for a dict of equally long arrays or a pandas DataFrame of inputs."""
        from regime_engine.batch.arrays import batch

        return batch(self.setup, _names(names), inputs, executor)

    def sweep(
        self,
        names: Names = (),
        vary: Mapping[str, object] | None = None,
        *,
        cases: FilePath | None = None,
        out: FilePath | None = None,
        plot: FilePath | None = None,
    ) -> Sweep:
        """A row for each mix of `vary`, or each row of a file. Vary over a list, `"1%..5%:1%"`, or None: all."""
        from regime_engine.batch.sweeping import sweep
        from regime_engine.render.sweeps import check_files, save_sweep

        if not isinstance(vary, Mapping | None):
            raise Usage("`vary` is a dict of names and values.", hint='Write `{"leverage": "40%..60%:5%"}`.')
        check_files(out, plot)
        out = out and self.setup.destination(out, [self.name, os.fspath(cases or self.name)])
        result = sweep(self.setup, _names(names), vary or {}, None if cases is None else os.fspath(cases))
        return save_sweep(result, out, plot)

    def simulate(
        self,
        name: str | None = None,
        draws: int = 100_000,
        seed: int = 0,
        executor: Executor | None = None,
        *,
        percentiles: Sequence[object] = (),
        keep_rounding: bool = False,
        workers: int | None = None,
        plot: FilePath | None = None,
    ) -> Simulation:
        """Monte Carlo over the uncertain inputs. The answer depends on the seed, and not on who does the work."""
        from regime_engine.batch.simulating import simulate

        if plot:
            from regime_engine.render.plotting import plot_format

            plot_format(plot)  # Before the draws, which may take long.
        wanted = [literal_text(percentile) for percentile in percentiles]
        result = simulate(self.setup, name, draws, seed, wanted, keep_rounding, workers, executor)
        if plot:
            from regime_engine.render.histogram import histogram

            histogram(result, plot)
        return result
