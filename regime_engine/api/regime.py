"""A regime in one case, and every question that can be put to it."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from attrs import evolve, frozen

from regime_engine.analysis.results import Displayed, Quantity
from regime_engine.analysis.run import Run, run
from regime_engine.api.auditing import Auditing
from regime_engine.api.base import FilePath, Names, as_list
from regime_engine.api.many_cases import ManyCases
from regime_engine.api.proving import Proving
from regime_engine.api.sensitivity import Differentiating
from regime_engine.compiler.loader import load_program
from regime_engine.display import Block
from regime_engine.runtime.changes import Change, Changes, changes_in, literal_text
from regime_engine.runtime.session import Setup

if TYPE_CHECKING:
    from regime_engine.analysis.check import Checked
    from regime_engine.analysis.contents import Contents
    from regime_engine.analysis.results import Written


@frozen(eq=False, repr=False)
class Regime(Auditing, Differentiating, ManyCases, Proving, Displayed):
    """Immutable, and safe to share between threads. Where a name is optional, it defaults to the first output."""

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
        return self.changed(settings={**(values or {}), **named})

    def at(self, date: str | datetime.date) -> Regime:
        """On another date."""
        return self.set(as_at=date)

    def let(self, *formulas: str, **named: str) -> Regime:
        """With more outputs, each given as `"gap = high - low"` or as `gap="high - low"`."""
        return self.changed(formulas=[*formulas, *(f"{name} = {text}" for name, text in named.items())])

    def changed(
        self,
        *,
        settings: Mapping[str, object] | Iterable[tuple[str, object]] = (),
        inputs: FilePath | Iterable[FilePath] = (),
        scenario: str | None = None,
        data: Mapping[str, FilePath] | None = None,
        formulas: Names = (),
    ) -> Regime:
        """With other data files, more formulas, and settings, which win over files of inputs and then a scenario."""
        files = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
        given = [change for file in files for change in changes_in(os.fspath(file))]
        pairs = settings.items() if isinstance(settings, Mapping) else settings
        given += [Change(str(name), literal_text(value)) for name, value in pairs]
        program, old = self.setup.program, self.setup.changes
        tables = tuple((table, os.fspath(file)) for table, file in (data or {}).items())
        changes = Changes(
            (*old.settings, *given),
            old.scenario if scenario is None else scenario,
            old.data + tables,
            tuple(dict.fromkeys([*old.formulas, *as_list(formulas)])),
        )
        if changes.formulas != old.formulas:
            program = load_program(program.file, program.files, changes.formulas)
        setup = Setup(program, changes)
        if changes != old:
            setup.session()  # A fault is raised here, where it was made, and not at the first question.
        return Regime(setup, self.name)

    # Values

    def run(self, *names: str, plot: FilePath | None = None) -> Run:
        """The named values, or every output, with any findings and warnings. `plot` saves charts of the series."""
        result = run(self.setup, names)
        if plot:
            from regime_engine.reports.plots.schedules import plot_schedules

            plot_schedules(result, self.setup.destination(plot))
        return result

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
        from regime_engine.analysis.check import Checked, problems_of

        return Checked.of([self.name], problems_of(self.setup))

    # Files

    def report(self, out: FilePath) -> Written:
        """Write one self-contained HTML page for an auditor."""
        from regime_engine.reports.html.report import write_report

        return write_report(self.setup, self.name, self.setup.destination(out, [self.name]))

    def export(self, out: FilePath) -> Written:
        """Write a workbook with live formulas."""
        from regime_engine.excel.export import write_workbook

        return write_workbook(self.setup, self.setup.destination(out, [self.name]))

    def record(self, out: FilePath) -> Written:
        """Freeze the regime's files, data, case and results in one file."""
        from regime_engine.analysis.records.record import write_record

        return write_record(self.setup, self.setup.destination(out, [self.name]))
