"""The two addresses that the server answers, and who may ask. No request can name a file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bottle

from regime_engine import progress
from regime_engine.web.entries import Entries
from regime_engine.web.following import Follower
from regime_engine.web.view import live_page, policy

_TEXT = "text/plain; charset=utf-8"


def application(follower: Follower, port: int) -> Any:
    app = bottle.Bottle()
    tails = [":80", ""] if port == 80 else [f":{port}"]  # A browser leaves out the default port.
    hosts = {name + tail for name in ("127.0.0.1", "localhost") for tail in tails}
    latest: dict[str, object] = {}

    def admit() -> None:
        if not _is_own(bottle.request.environ, hosts):
            bottle.abort(403, f"This page answers only at http://127.0.0.1:{port}/, and to no other site.")

    def secure() -> None:
        bottle.response.set_header("Content-Security-Policy", f"{policy()}; frame-ancestors 'none'")
        bottle.response.set_header("X-Content-Type-Options", "nosniff")
        bottle.response.set_header("Cache-Control", "no-store")

    def page() -> bytes:
        request = bottle.request
        with until_superseded(latest, request.get_header("X-Tab")):
            entries, complete = Entries.of(request.query_string), "complete" in request.query
            return live_page(follower.start, follower.current(), entries, complete).encode(errors="replace")

    def version() -> str:
        bottle.response.content_type = _TEXT
        return follower.current().id

    app.add_hook("before_request", admit)
    app.add_hook("after_request", secure)
    app.get("/", callback=page)
    app.get("/version", callback=version)
    app.default_error_handler = _refusal
    return app


def _is_own(environ: dict[str, Any], hosts: set[str]) -> bool:
    """Another site can point its own name at this computer, or have a browser send requests here."""
    origin = environ.get("HTTP_ORIGIN")
    is_foreign = environ.get("HTTP_SEC_FETCH_SITE") in ("cross-site", "same-site")
    return (
        environ.get("HTTP_HOST", "").lower() in hosts
        and (origin is None or origin in {f"http://{host}" for host in hosts})
        and (not is_foreign or environ.get("HTTP_SEC_FETCH_DEST") == "document")  # A link may be followed.
    )


@contextmanager
def until_superseded(latest: dict[str, object], tab: str | None) -> Iterator[None]:
    """Long work stops at its next report of progress once the same tab has asked for another case."""
    ticket = latest[tab or ""] = object()

    def listen(what: str, done: int, total: int) -> None:
        if tab and latest[tab] is not ticket:
            bottle.abort(409, "A newer request took its place.")

    token = progress.listener.set(listen)
    try:
        yield
    finally:
        progress.listener.reset(token)


def _refusal(error: Any) -> str:
    bottle.response.content_type = _TEXT
    if error.exception:
        return f"The program has a fault of its own ({type(error.exception).__name__}: {error.exception})."
    return str(error.body) if error.status_code in (403, 409) else "There is only the live page, at /."
