import threading

import pytest

from regime_engine.web.file_watcher import Start
from regime_engine.web.server import open_server
from tests.browsing import browser, tab  # noqa: F401
from tests.support import write


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """`serve(files)` saves the files and gives a running server of `t.regime`, on a free loopback port."""
    monkeypatch.chdir(tmp_path)
    servers = []

    def start(files, applied=lambda regime: regime, flags=()):
        write(tmp_path, files)
        servers.append(open_server(Start("t.regime", applied, flags), 0))
        threading.Thread(target=servers[-1].serve_forever, args=(0.02,), daemon=True).start()
        return servers[-1]

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()
