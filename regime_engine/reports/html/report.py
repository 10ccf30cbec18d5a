"""Writes the report to a file."""

from __future__ import annotations

from pathlib import Path

from attrs import evolve, frozen

from regime_engine.analysis.results import Written
from regime_engine.errors.program import Usage
from regime_engine.reports.html.page import gather
from regime_engine.reports.html.render import PACKAGE, assets, environment
from regime_engine.reports.html.verification import Audit, audit
from regime_engine.runtime.session import Setup
from regime_engine.writing import write_whole


@frozen(repr=False)
class Reported(Written):
    claims_hold: bool = True

    @property
    def ok(self) -> bool:
        return self.claims_hold and not self.findings


def write_report(setup: Setup, name: str, file: str) -> Written:
    if Path(file).suffix.lower() not in (".html", ".htm"):  # It also keeps a slip from replacing the regime itself.
        raise Usage(
            f"A report cannot be saved as `{file}`.", hint="End its name with .html. For a PDF, print that page."
        )
    page, tested = gather(setup, name), audit(setup, name)
    inline = assets(PACKAGE)
    template = environment(PACKAGE).get_template("report.html")
    write_whole(
        file, template.render(page=page, audit=tested, assets=inline, policy=inline.policy("form-action 'none'"))
    )
    # Verification tests every `check`, and not only those that bear on the results.
    findings = tested.verification.findings if tested.verification else page.about.findings
    about = evolve(page.about, findings=findings, warnings=page.about.warnings + tested.warnings)
    return Reported(about, file, _notes(tested), tested.ok)


def _notes(tested: Audit) -> tuple[str, ...]:
    if not tested.failed:
        return ()
    count = "1 printed figure or identity does" if tested.failed == 1 else f"{tested.failed:,} figures or identities do"
    return (f"{count} not hold{' with these changes' if tested.holds_as_written else ''}: see its verification table.",)
