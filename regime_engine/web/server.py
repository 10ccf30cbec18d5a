"""Serves two addresses on the loopback interface, with a thread for each request. No request can name a file."""

from __future__ import annotations

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from socketserver import TCPServer, ThreadingMixIn
from typing import Any, TextIO
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

import bottle

from regime_engine import progress
from regime_engine.api.regime import Regime
from regime_engine.errors import RegimeError
from regime_engine.errors.records import PortUnavailable
from regime_engine.reports.html.page import build_page
from regime_engine.reports.html.report import PACKAGE, assets, environment
from regime_engine.reports.html.sections import deltas_from, verified
from regime_engine.runtime.changes import Changes
from regime_engine.web.entries import FIELD, Entries, Reading
from regime_engine.web.file_watcher import Start, Version, Watcher
from regime_engine.web.form import command_lines, controls

_TEXT = "text/plain; charset=utf-8"


def application(watcher: Watcher, port: int) -> Any:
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
        tab, complete = request.get_header("X-Tab"), "complete" in request.query
        current = watcher.current()  # Loading serves every tab, so it is never cancelled.
        with until_superseded(latest, tab):
            html = live_page(watcher.start, current, request.query_string, complete, is_update=bool(tab))
        return html.encode(errors="replace")

    def version() -> str:
        bottle.response.content_type = _TEXT
        return watcher.current().id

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
    """Work stops at its next checkpoint once the same tab has asked for another case."""
    ticket = latest[tab or ""] = object()

    def cancel() -> None:
        if tab and latest[tab] is not ticket:
            bottle.abort(409, "A newer request took its place.")

    token = progress.canceller.set(cancel)
    try:
        yield
    finally:
        progress.canceller.reset(token)


def _refusal(error: Any) -> str:
    bottle.response.content_type = _TEXT
    if error.exception:
        return f"The program has a fault of its own ({type(error.exception).__name__}: {error.exception})."
    return str(error.body) if error.status_code in (403, 409) else "There is only the live page, at /."


HOST = "127.0.0.1"


class _Handler(WSGIRequestHandler):
    def log_message(self, format: str, *args: Any) -> None:
        """The page asks twice a second whether a file has changed."""

    def get_stderr(self) -> TextIO:
        """A fault is shown on the page, and its traceback only if asked for."""
        return sys.stderr if os.environ.get("REGIME_DEBUG") else io.StringIO()


class Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True
    request_queue_size = 64
    allow_reuse_address = os.name != "nt"  # On Windows it would share a port that another program has.

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self.server_port}/"

    def server_bind(self) -> None:
        """As the parent's, but without looking up this computer's name, which can take seconds."""
        TCPServer.server_bind(self)
        self.server_name, self.server_port = HOST, self.server_address[1]
        self.setup_environ()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # A browser drops a request that it no longer needs.
            super().handle_error(request, client_address)


def open_server(start: Start, port: int) -> Server:
    """Bound and listening. Call `serve_forever` on it. Port 0 takes any that is free."""
    watcher = Watcher.of(start)
    try:
        server = Server((HOST, port), _Handler)
    except OSError as error:
        cause = (
            "is in use by another program" if error.errno == errno.EADDRINUSE else f"cannot be used: {error.strerror}"
        )
        raise PortUnavailable(f"Port {port} {cause}.", hint="Pass `--port 0` to take any free port.") from None
    server.set_app(application(watcher, server.server_port))
    return server


_PACKAGES = (PACKAGE, "regime_engine.web")


def policy() -> str:
    return assets(*_PACKAGES).policy("connect-src 'self'", "form-action 'self'")


def live_page(start: Start, version: Version, query: str, complete: bool, is_update: bool = False) -> str:
    """Unless `complete`, it leaves out what is slow: verification, and the slopes as formulas.

    With a bad entry, an open page keeps the figures that it has. A new one gets those of the other entries.
    """
    base = version.base
    changes = base.setup.changes if isinstance(base, Regime) else Changes()
    entries, reading = Entries.of(query, changes), Reading()
    content: dict[str, Any] = {"page": None, "error": None if isinstance(base, Regime) else base}
    if isinstance(base, Regime):
        reading = Reading.of(base, entries).blamed(base)
        try:
            if not (reading.faults and is_update):
                content = _report(base, reading, complete or bool(reading.faults))
        except RegimeError as error:
            content["error"] = error
    template = environment(*_PACKAGES).get_template("live.html")
    return template.render(
        content,
        regime=start.regime,
        loaded=version.id,
        is_broken=not isinstance(base, Regime),
        entries=entries,
        reading=reading,
        address=entries.address(changes),
        prefix=FIELD,
        controls=controls(base, entries, reading),
        commands=command_lines(start.regime, reading.flags(start.flags)),
        assets=assets(*_PACKAGES),
        policy=policy(),
    )


def _report(base: Regime, reading: Reading, complete: bool) -> dict[str, Any]:
    regime = reading.applied(base)
    page = build_page(regime.setup, regime.name, slope_formulas=complete)
    return {
        "page": page,
        "error": None,
        "verified": verified(regime.setup, regime.name) if complete else None,
        "deltas": deltas_from(base.setup, page.outputs) if reading.sound else None,
    }
