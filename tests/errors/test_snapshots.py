"""Each error and warning, word for word. `REGIME_UPDATE_SNAPSHOTS=1` rewrites the expected text for review."""

import os
import re
import socket
import tomllib
from pathlib import Path

import pytest

from tests.support import command, portable, write
from tests.tables.making import xlsx

FILES = sorted((Path(__file__).parent / "snapshots").glob("*.toml"))
CASES = [(file, case) for file in FILES for case in tomllib.loads(file.read_text("utf-8"))["case"]]


def _update(file, id, stderr):
    blocks = re.split(r"(?m)^(?=\[\[case\]\]$)", file.read_text("utf-8"))
    for index, block in enumerate(blocks):
        if re.search(rf'(?m)^id = "{re.escape(id)}"$', block):
            kept = re.sub(r"""(?ms)^stderr = ('''.*?'''|\"\"\".*?\"\"\"|"[^\n]*")\n?""", "", block).rstrip()
            blocks[index] = f"{kept}\nstderr = '''\n{stderr}'''\n" + "\n" * (index < len(blocks) - 1)
    file.write_text("".join(blocks), "utf-8")


@pytest.mark.parametrize(("file", "case"), CASES, ids=[f"{file.stem}-{case['id']}" for file, case in CASES])
def test_message(file, case, tmp_path):
    write(tmp_path, {"t.regime": case.get("regime", ""), **case.get("files", {})})
    write(tmp_path, {name: xlsx(sheets) for name, sheets in case.get("workbooks", {}).items()})
    with socket.create_server(("127.0.0.1", 0)) as taken:  # For a case that needs a port that is in use.
        port = str(taken.getsockname()[1])
        args = [port if arg == "TAKEN" else arg for arg in case["args"]]
        stderr = portable(command(*args, folder=tmp_path).stderr, tmp_path).replace(f"Port {port} ", "Port TAKEN ")
    assert f"[{case['code']}]" in stderr
    if os.environ.get("REGIME_UPDATE_SNAPSHOTS"):
        _update(file, case["id"], stderr)
    else:
        assert stderr == case["stderr"]
