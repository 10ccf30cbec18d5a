"""`serve`: the report as a live page, for this computer only."""

from regime_engine.web.file_watcher import Start
from regime_engine.web.server import Server, open_server

__all__ = ["Server", "Start", "open_server"]
