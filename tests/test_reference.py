"""The manual covers everything that a user can meet."""

import inspect
import re

import pytest

import regime_engine
from regime_engine.cli.commands import COMMANDS
from tests.errors.test_snapshots import CASES
from tools.reference_pages import DOCS, pages, problems


def test_generated_pages_are_current():
    for path, text in pages().items():
        assert path.read_text("utf-8") == text, "run `python tools/reference_pages.py`"


def test_each_code_is_unique_and_has_a_snapshot():
    codes = [found.code for found in problems()]
    assert len(codes) == len(set(codes))
    assert set(codes) - {case["code"] for _, case in CASES} == {"internal"}


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_and_flag_is_in_the_manual(name):
    page = (DOCS / "commands.md").read_text("utf-8")
    common, section = page.split("\n## ")[1], re.search(rf"(?ms)^### {name}\n.*?(?=^##|\Z)", page)[0]
    parameters = COMMANDS[name].params
    flags = [
        flag
        for parameter in parameters
        if not getattr(parameter, "hidden", False)
        for flag in parameter.opts
        if flag.startswith("--")
    ]
    assert [flag for flag in flags if flag not in section and flag not in common] == []


def test_each_public_call_is_in_the_manual():
    page = (DOCS / "python.md").read_text("utf-8")
    methods = [
        name for name, found in inspect.getmembers(regime_engine.Regime) if inspect.isfunction(found) and name[0] != "_"
    ]
    assert [name for name in [*regime_engine.__all__, *methods] if not re.search(rf"`\.?{name}\b", page)] == ["blocks"]
