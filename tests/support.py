"""Ways to run the product that many tests share."""

import contextlib
import io
import json
from pathlib import Path
from typing import NamedTuple

import regime_engine
from regime_engine import shipped
from regime_engine.cli.app import invoke


class Outcome(NamedTuple):
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        return json.loads(self.stdout)


def command(*args, folder=None, merged=False):
    """Run `regime` in this process. With `merged`, both streams go to `stdout`, as on a terminal."""
    out = io.StringIO()
    err = out if merged else io.StringIO()
    with contextlib.chdir(folder or Path.cwd()), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = invoke([str(arg) for arg in args])
    return Outcome(status, out.getvalue(), err.getvalue())


def regime(body):
    return regime_engine.loads(f'regime "t"\n{body}')


def value(formula, declarations=""):
    """The plain value of one formula."""
    return regime(f"{declarations}\noutput result = {formula}").value("result").value


def write(folder, files):
    for name, text in files.items():
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode() if isinstance(text, str) else text)


def portable(text, folder):
    """Output without the paths of this machine."""
    for path, short in ((shipped.REGIMES, "regimes"), (Path(folder).resolve(), ".")):
        text = text.replace(str(path), short)
    return text
