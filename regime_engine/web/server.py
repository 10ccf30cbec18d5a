"""Listens on the loopback address, with a thread for each request."""

from __future__ import annotations

import errno
import io
import os
import sys
from socketserver import TCPServer, ThreadingMixIn
from typing import Any, TextIO
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

from regime_engine.errors.web import PortUnavailable
from regime_engine.web.app import application
from regime_engine.web.following import Follower, Start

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
    follower = Follower.of(start)
    try:
        server = Server((HOST, port), _Handler)
    except OSError as error:
        cause = (
            "is in use by another program" if error.errno == errno.EADDRINUSE else f"cannot be used: {error.strerror}"
        )
        raise PortUnavailable(f"Port {port} {cause}.", hint="Pass `--port 0` to take any free port.") from None
    server.set_app(application(follower, server.server_port))
    return server
