"""The live page for one case: the form, and the report or the error that stands in its place."""

from __future__ import annotations

from typing import Any

from regime_engine.api.regime import Regime
from regime_engine.errors import RegimeError
from regime_engine.render.report.audit import audit
from regime_engine.render.report.drawing import PACKAGE, assets, environment
from regime_engine.render.report.page import gather
from regime_engine.web.command_lines import command_lines
from regime_engine.web.controls import controls
from regime_engine.web.entries import FIELD, Entries
from regime_engine.web.following import Start, Version
from regime_engine.web.shifts import shifts_from

_PACKAGES = (PACKAGE, "regime_engine.web")


def policy() -> str:
    return assets(*_PACKAGES).policy("connect-src 'self'", "form-action 'self'")


def live_page(start: Start, version: Version, entries: Entries, complete: bool) -> str:
    """Unless `complete`, it leaves out what is slow: verification, and the slopes as formulas."""
    content: dict[str, Any] = {"page": None, "error": version.base}
    if isinstance(version.base, Regime):
        try:
            content = _report(version.base, entries, complete)
        except RegimeError as error:
            content["error"] = error
    template = environment(*_PACKAGES).get_template("live.html")
    return template.render(
        content,
        regime=start.regime,
        loaded=version.id,
        is_broken=not isinstance(version.base, Regime),
        entries=entries,
        prefix=FIELD,
        controls=controls(version.base, entries),
        commands=command_lines(start.regime, entries.flags(start.flags)),
        assets=assets(*_PACKAGES),
        policy=policy(),
    )


def _report(base: Regime, entries: Entries, complete: bool) -> dict[str, Any]:
    regime = entries.applied(base)
    page = gather(regime.setup, regime.name, slope_formulas=complete)
    return {
        "page": page,
        "error": None,
        "audit": audit(regime.setup, regime.name) if complete else None,
        "shifts": shifts_from(base, page.outcomes) if entries.change_something else None,
    }
