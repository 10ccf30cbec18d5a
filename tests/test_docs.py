"""Runs every example in the README and the manual. `docs/architecture.md` describes the kinds of block."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

import regime_engine
from regime_engine.places import Source
from regime_engine.syntax.parser import parse
from tests.support import command, portable, write

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?ms)^```(\w+)([^\n]*)\n(.*?)^```$")


def _matches(expected, actual):
    lines = (
        r"(?:.*\n)*?" if line.strip() == "..." else re.escape(line.rstrip()) + r"\n"
        for line in expected.strip("\n").splitlines()
    )
    return re.fullmatch("".join(lines), "".join(line.rstrip() + "\n" for line in actual.strip("\n").splitlines()))


def _run_console(text, folder):
    for line, expected in re.findall(r"(?m)^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", text):
        program, *args = shlex.split(line.replace("\\\n", " "), comments=True)
        assert program == "regime", f"put `{line}` in an `sh` block"
        outcome = command(*args, folder=folder, merged=True)
        actual = portable(outcome.stdout, folder)
        assert _matches(expected, actual), f"$ {line}\n{actual}"
        assert outcome.status < 2 or "error[" in expected, f"$ {line}\n{actual}"


@pytest.mark.parametrize("page", PAGES, ids=[page.relative_to(ROOT).as_posix() for page in PAGES])
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "docs" / "price_cap.xlsx", tmp_path)
    text, names = page.read_text("utf-8"), {}
    for kind, info, body in BLOCK.findall(text):
        title = re.search(r'title="([^"]+)"', info)
        if title and "continued" in info.split():
            body = (tmp_path / title[1]).read_text("utf-8") + "\n" + body
        if title and "replacing" in info.split():
            start = re.escape(" ".join(body.split()[:2]))
            body, count = re.subn(rf"(?m)^{start} .*\n", body, (tmp_path / title[1]).read_text("utf-8"))
            assert count == 1
        if title:
            write(tmp_path, {title[1]: body})
        if kind == "regime" and "fragment" in info.split():
            parse(Source("fragment", f'regime "Fragment"\n{body}'))
        elif kind == "regime" and "faulty" not in info.split():
            regime_engine.load(title[1]) if title else regime_engine.loads(body)
        elif kind == "console":
            _run_console(body, tmp_path)
        elif kind == "pycon":
            example = doctest.DocTestParser().get_doctest(body, names, page.name, str(page), 0)
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
            assert runner.run(example, clear_globs=False).failed == 0
            names = example.globs
    for target in re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", BLOCK.sub("", text)):
        assert (page.parent / target).exists(), f"broken link: {target}"
