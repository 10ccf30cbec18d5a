"""Turns templates into one page that can load nothing else."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from importlib.resources import files

from attrs import frozen
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from regime_engine import __version__
from regime_engine.analysis.citations import Cited, cited
from regime_engine.analysis.results import displayed
from regime_engine.errors import listed
from regime_engine.names import decimal_text, shown
from regime_engine.reports.html import page_limits
from regime_engine.reports.html.links import anchor, file_label
from regime_engine.reports.html.mathml import typeset, typeset_text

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


def thousands(count: int) -> str:
    return f"{count:,}"


def source_anchor(source: Cited | tuple[str, str]) -> str:
    """Two files may give one id to different documents, so the reference is part of the address."""
    name, reference = (source.source, source.reference) if isinstance(source, Cited) else source
    return anchor(f"{name}-{hashlib.sha256(reference.encode(errors='replace')).hexdigest()[:6]}", "source")


_FILTERS: Sequence[Callable[..., object]] = (
    *(anchor, source_anchor, file_label),
    *(displayed, shown, digits, thousands),
    *(clipped, listed, prose, typeset, typeset_text),
)
