import json
import os
import signal
import subprocess
import sys

import pytest

from regime_engine.cli.commands import COMMANDS
from regime_engine.errors.program import UnwritableFile
from regime_engine.writing import write_whole
from tests.support import command, write


def process(*args, folder=None, **environment):
    return subprocess.run(
        [sys.executable, *args], cwd=folder, env=os.environ | environment, capture_output=True, check=False
    )


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name):
    outcome = command(name, "--help")
    assert (outcome.status, outcome.stdout.split()[:3]) == (0, ["Usage:", "regime", name])


@pytest.mark.parametrize(
    "args", [["run"], ["runn"], ["run", "nowhere"], ["run", "nz.edb_cpp_2011", "--bogus"], ["verify"]]
)
def test_an_error_is_json_too(args):
    outcome = command(*args, "--json")
    assert outcome.status == 2
    assert {"code", "message", "file", "line", "column"} <= outcome.json["errors"][0].keys()
    assert outcome.json["errors"][0]["message"] in outcome.stderr


def test_a_run_imports_no_heavy_library():
    script = (
        "import sys; from regime_engine.cli.app import invoke; invoke(['run', 'nz.edb_cpp_2011']); print(*sys.modules)"
    )
    modules = process("-c", script).stdout.decode().split()
    assert {"lark", "sympy"} <= set(modules)
    assert not {"numpy", "scipy", "matplotlib", "openpyxl"} & set(modules)


@pytest.mark.parametrize("args", [["--help"], ["fmt", "t.regime"]])
def test_help_and_fmt_import_no_heavy_library(args, tmp_path):
    write(tmp_path, {"t.regime": 'regime "t"\noutput a=1'})
    script = f"import sys; from regime_engine.cli.app import invoke; print(invoke({args}), *sys.modules)"
    status, *modules = process("-c", script, folder=tmp_path).stdout.decode().splitlines()[-1].split()
    assert status == "0"
    assert not {"sympy", "networkx"} & set(modules)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on address space")
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_running_out_of_memory_is_one_line(flags, tmp_path):
    write(tmp_path, {"t.regime": 'regime "t"\noutput xs[i in 1..900000] = i / 7'})
    script = """
import resource
import regime_engine.api.regime, regime_engine.compiler.loader
from regime_engine.cli import main
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 40_000_000
resource.setrlimit(resource.RLIMIT_AS, (size, size))
main()
"""
    done = process("-c", script, "run", "t.regime", *flags, folder=tmp_path)
    assert done.returncode == 2
    assert [line[:35] for line in done.stderr.decode().splitlines()] == ["error[limit]: This needs more memor"]
    assert json.loads(done.stdout)["errors"][0]["code"] == "limit" if flags else not done.stdout


def test_output_needs_no_utf8_locale(tmp_path):
    write(tmp_path, {"t.regime": 'regime "Coût \x1b[31m"\noutput β = 1'})
    done = process(
        "-m",
        "regime_engine",
        "run",
        "t.regime",
        folder=tmp_path,
        LC_ALL="C",
        PYTHONUTF8="0",
        PYTHONCOERCECLOCALE="0",
        PYTHONIOENCODING="cp1252",
    )
    assert done.returncode == 0
    assert "β" in done.stdout.decode("utf-8")
    assert b"\x1b" not in done.stdout


def test_a_fault_of_our_own_gives_no_traceback(monkeypatch):
    monkeypatch.delenv("REGIME_DEBUG", raising=False)
    monkeypatch.setattr("regime_engine.api.regime.run", lambda *args: 1 / 0)
    outcome = command("run", "nz.edb_cpp_2011")
    assert (outcome.status, outcome.stdout) == (2, "")
    assert outcome.stderr.startswith("error[internal]")


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    file = tmp_path / "out.txt"
    write_whole(file, "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(UnwritableFile):
        write_whole(file, "new")
    assert [(path.name, path.read_text("utf-8")) for path in tmp_path.iterdir()] == [("out.txt", "old")]


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="needs /dev/full")
@pytest.mark.parametrize("args", [["run", "nz.edb_cpp_2011", "--json"], ["list"], ["--help"]])
def test_a_full_disk_is_an_error_and_no_finding(args):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        line = [sys.executable, "-m", "regime_engine", *args]
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (2, 2)
    assert "The output cannot be written: No space left" in done.stderr


@pytest.mark.skipif(os.name == "nt", reason="Windows ends a process without a signal")
def test_sigterm_leaves_the_old_file_and_no_other(tmp_path):
    write(tmp_path, {"a.txt": "old"})
    script = """import os, signal
from regime_engine.writing import write_whole
os.fsync = lambda _: signal.raise_signal(signal.SIGTERM)
write_whole("a.txt", "new")"""
    assert process("-c", script, folder=tmp_path).returncode == -signal.SIGTERM
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a.txt": "old"}


def test_wildcards_are_expanded_without_a_shell(tmp_path):
    write(tmp_path, dict.fromkeys(["a.regime", "b.regime", "[ab].regime"], 'regime "t"\noutput  x=1\n'))
    assert command("check", "?.regime", folder=tmp_path).stdout.startswith("a.regime, b.regime:")
    assert command("check", "[ab].regime", folder=tmp_path).stdout.startswith("[ab].regime:")
    assert command("verify", "*.regime", folder=tmp_path).status == 0
    assert command("fmt", "--check", "*.regime", folder=tmp_path).status == 1
    assert "no file `z*.regime`" in command("check", "z*.regime", folder=tmp_path).stderr


@pytest.mark.parametrize(("methods", "status"), [(["shutdown", "exit"], 0), (["exit"], 1)])
def test_the_language_server_exits_as_the_protocol_says(methods, status):
    messages = [{"id": 0, "method": "initialize", "params": {"capabilities": {}}}]
    messages += [{"method": method} | ({} if method == "exit" else {"id": 1}) for method in methods]
    bodies = (json.dumps({"jsonrpc": "2.0"} | message) for message in messages)
    sent = "".join(f"Content-Length: {len(body)}\r\n\r\n{body}" for body in bodies).encode()
    line = [sys.executable, "-m", "regime_engine", "lsp"]
    assert subprocess.run(line, input=sent, capture_output=True, timeout=60, check=False).returncode == status
