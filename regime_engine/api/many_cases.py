"""The methods of `Regime` that ask about several cases at once."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from regime_engine.api.base import FilePath, Names, Questions, as_list
from regime_engine.errors.program import Usage
from regime_engine.runtime.changes import literal_text

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from regime_engine.analysis.diff.comparisons import Diff, Diffs, SeriesDiff
    from regime_engine.vectorized.simulate import Simulation
    from regime_engine.vectorized.sweep import Sweep


class ManyCases(Questions):
    __slots__ = ()

    def diff(
        self, other: Questions, name: str | None = None, *, by: str | None = None, plot: FilePath | None = None
    ) -> Diff | SeriesDiff:
        """Split the change in a number or a series among its causes. `by` splits a table by "row" or "cell"."""
        from regime_engine.analysis.diff.attribution import diff

        result = diff(self.setup, other.setup, name, by)
        if plot:
            from regime_engine.reports.plots.waterfall import plot_diff

            plot_diff(result, plot)
        return result

    def diff_all(self, other: Questions, names: Names = (), *, by: str | None = None) -> Diffs:
        """As `diff`, for these values or for every output."""
        from regime_engine.analysis.diff.attribution import diffs

        return diffs(self.setup, other.setup, as_list(names), by)

    def batch(self, names: Names, inputs: Any, executor: Executor | None = None) -> dict[str, Any]:
        """An array of each value, for a dict of equally long arrays or a pandas DataFrame of inputs."""
        from regime_engine.vectorized.batch import batch

        return batch(self.setup, as_list(names), inputs, executor)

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
        from regime_engine.reports.sweep_files import check_files, save_sweep
        from regime_engine.vectorized.sweep import sweep

        if not isinstance(vary, Mapping | None):
            raise Usage("`vary` is a dict of names and values.", hint='Write `{"leverage": "40%..60%:5%"}`.')
        check_files(out, plot)
        out = out and self.setup.destination(out, [self.name, os.fspath(cases or self.name)])
        result = sweep(self.setup, as_list(names), vary or {}, None if cases is None else os.fspath(cases))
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
        from regime_engine.vectorized.simulate import simulate

        if plot:
            from regime_engine.reports.plots.style import plot_format

            plot_format(plot)  # Before the draws, which may take long.
        wanted = [literal_text(percentile) for percentile in percentiles]
        result = simulate(
            self.setup,
            name,
            draws,
            seed,
            percentiles=wanted,
            keep_rounding=keep_rounding,
            workers=workers,
            executor=executor,
        )
        if plot:
            from regime_engine.reports.plots.histogram import histogram

            histogram(result, plot)
        return result
