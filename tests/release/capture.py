"""What every command gives on every shipped regime.

`PYTHONPATH=<a release's checkout> python tests/release/capture.py <its commit>` stores that release's answers.
"""

import contextlib
import gzip
import io
import json
import sys
import tempfile
from pathlib import Path

from regime_engine import shipped
from regime_engine.cli.app import invoke

FOLDER = Path(__file__).parent


def answer(args):
    """The exit status and the JSON, with the record that the command wrote, if it wrote one."""
    out = io.StringIO()
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        found = {"status": invoke([*args, "--json"])}
        found["json"] = json.loads(out.getvalue().replace(str(shipped.REGIMES), "regimes"))
        if args[0] == "record" and not found["status"]:
            found["record"] = json.loads(Path(args[-1]).read_text("utf-8"))
    return found


def command_lines(regime):
    import regime_engine

    for command in ("show", "check", "run", "explain", "verify", "sensitivity", "formula"):
        yield [command, regime]
    for command, file in (("record", "r.json"), ("report", "r.html"), ("export", "r.xlsx")):
        yield [command, regime, "--out", file]
    yield ["simulate", regime, "--draws", "2000", "--seed", "1"]
    yield ["run", regime, "no_such_name"]
    yield ["run", regime, "--at", "1901-01-01"]
    model = regime_engine.load(regime)
    for name in model.outputs[1:4]:
        yield ["sensitivity", regime, name]
    slopes = answer(["sensitivity", regime])["json"].get("sensitivities", [])
    for slope in [slope for slope in slopes if slope["derivative"] and slope["value"]][:2]:
        name, output, moved = slope["input"], model.outputs[0], f"{slope['value'] * 101:.4g}%"
        target = float(model.set({name: moved}).value())
        yield ["impact", regime, name]
        yield ["formula", regime, "--wrt", name]
        yield ["sweep", regime, output, "--vary", f"{name}=0%,{moved}"]
        yield ["diff", regime, "--to-set", f"{name}={moved}"]
        yield ["solve", regime, f"{output}={target * 100:.8g}%", "--for", name]
        yield ["run", regime, "--set", f"{name}=text"]


if __name__ == "__main__":
    files = sorted(file for file in shipped.REGIMES.glob("*/*.regime") if file.parent.name != "std")
    lines = [line for file in files for line in command_lines(f"{file.parent.name}.{file.stem}")]
    text = json.dumps([{"args": line, **answer(line)} for line in lines])
    (FOLDER / f"{sys.argv[1]}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
