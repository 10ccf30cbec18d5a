"""Renders the templates as one self-contained page, and writes the report."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from attrs import evolve, frozen
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from regime_engine import __version__
from regime_engine.analysis.citations import Cited, cited
from regime_engine.analysis.data_files import file_label, outside_warnings
from regime_engine.analysis.results import Written, displayed, unit_label
from regime_engine.errors import listed
from regime_engine.errors.program import Usage
from regime_engine.names import decimal_text, fixed_text
from regime_engine.reports.html import page_limits
from regime_engine.reports.html.links import anchor
from regime_engine.reports.html.mathml import typeset, typeset_text
from regime_engine.reports.html.page import build_page
from regime_engine.reports.html.sections import Verified, verified
from regime_engine.runtime.session import Setup
from regime_engine.writing import write_whole

PACKAGE = "regime_engine.reports.html"
_LONGEST_VALUE = 300
_CODE = re.compile(r"`([^`]+)`")


@frozen
class Assets:
    """The style and the script of some packages, to be written into the page."""

    style: str
    script: str

    def policy(self, *allowed: str) -> str:
        """A Content-Security-Policy under which nothing runs or loads but these two texts."""
        rules = [f"style-src '{_digest(self.style)}'", f"script-src '{_digest(self.script)}'", "img-src data:"]
        return "; ".join(["default-src 'none'", *rules, "base-uri 'none'", *allowed])


def _digest(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


@cache
def assets(*packages: str) -> Assets:
    found = [file for name in packages for file in sorted((files(name) / "static").iterdir(), key=lambda f: f.name)]
    return Assets(*("\n".join(f.read_text("utf-8") for f in found if f.name.endswith(end)) for end in (".css", ".js")))


@cache
def environment(*packages: str) -> Environment:
    found = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in packages]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.filters.update({helper.__name__: helper for helper in _FILTERS})
    found.globals.update(version=__version__, cited=cited, page_limits=page_limits)
    return found


def prose(text: str) -> Markup:
    """A description or a message, with what it has in backticks set as code."""
    parts = _CODE.split(text)
    return Markup().join(Markup("<code>{}</code>").format(part) if n % 2 else part for n, part in enumerate(parts))


def clipped(text: str) -> str:
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…"


def digits(number: Fraction | None, count: int = 4) -> str:
    return "none" if number is None else re.sub("^-", "−", decimal_text(number, count))


def share(number: Fraction) -> str:
    return f"{fixed_text(100 * number, 2)}%"


def thousands(count: int) -> str:
    return f"{count:,}"


def source_anchor(source: Cited | tuple[str, str]) -> str:
    """Two files may give one id to different documents, so the reference is part of the address."""
    name, reference = (source.source, source.reference) if isinstance(source, Cited) else source
    return anchor(f"{name}-{hashlib.sha256(reference.encode(errors='replace')).hexdigest()[:6]}", "source")


_FILTERS: Sequence[Callable[..., object]] = (
    *(anchor, source_anchor, file_label),
    *(displayed, unit_label, share, digits, thousands),
    *(clipped, listed, prose, typeset, typeset_text),
)


@frozen(repr=False)
class Reported(Written):
    claims_hold: bool = True
    embedded: tuple[str, ...] = ()

    def data(self) -> dict[str, Any]:
        return super().data() | {"embedded": list(self.embedded)}

    @property
    def ok(self) -> bool:
        return self.claims_hold and not self.findings


def write_report(setup: Setup, name: str, file: str) -> Written:
    if Path(file).suffix.lower() not in (".html", ".htm"):  # It also keeps a slip from replacing the regime itself.
        raise Usage(
            f"A report cannot be saved as `{file}`.", hint="End its name with .html. For a PDF, print that page."
        )
    page, tested = build_page(setup, name), verified(setup, name)
    inline = assets(PACKAGE)
    template = environment(PACKAGE).get_template("report.html")
    write_whole(
        file, template.render(page=page, verified=tested, assets=inline, policy=inline.policy("form-action 'none'"))
    )
    # Verification tests every `check`, and not only those that bear on the results.
    found = (*page.about.findings, *(tested.verification.findings if tested.verification else ()))
    findings = tuple({(finding.message, finding.place): finding for finding in found}.values())
    warnings = (*page.about.warnings, *tested.warnings, *outside_warnings(page.data, "report"))
    embedded = tuple(dict.fromkeys(file_label(found.file) for found in page.data))
    notes = (*(f"Embedded: {path}" for path in embedded), *_notes(tested))
    return Reported(evolve(page.about, findings=findings, warnings=warnings), file, notes, tested.ok, embedded)


def _notes(tested: Verified) -> tuple[str, ...]:
    if not tested.failed:
        return ()
    count = "1 printed figure or identity does" if tested.failed == 1 else f"{tested.failed:,} figures or identities do"
    return (f"{count} not hold{' with these changes' if tested.holds_as_written else ''}: see its verification table.",)
