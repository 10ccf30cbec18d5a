import json
import re
import tomllib

import pytest
from pygments import token

from regime_engine.shipped import GRAMMAR
from regime_engine.syntax.highlighting import RegimeLexer
from regime_engine.syntax.lexer import KEYWORDS, PATTERNS, SIGNS, UNITS
from tests.syntax.writing import EVERYTHING, damaged_regime

EXTENSION = GRAMMAR.parent / "vscode"


def styles(text):
    return [(style, word) for style, word in RegimeLexer().get_tokens(text) if word.strip()]


def read_json(name):
    return json.loads((EXTENSION / name).read_text(encoding="utf-8"))


def test_pygments_knows_every_keyword():
    found = styles(EVERYTHING)
    assert {word for style, word in found if style in token.Keyword} - set(UNITS) == {*KEYWORDS, "total"}
    assert token.Error not in dict(found)


def test_pygments_tells_a_keyword_from_the_same_word_as_a_name():
    words = [style for style, word in styles("output output = output + 1 output b = 2") if word == "output"]
    assert words == [token.Keyword.Declaration, token.Name, token.Name, token.Keyword.Declaration]


def test_total_is_a_keyword_only_before_a_row():
    rule = read_json("regime.tmLanguage.json")["repository"]["total"]["match"]
    text = 'schedule "s" { total, total sum, total total } let x = max(1, total at day)'
    starts = [start for start, style, word in RegimeLexer().get_tokens_unprocessed(text) if style is token.Keyword]
    assert [found.start(1) for found in re.finditer(rule, text)] == starts[:2] == [22, 33]
    assert [text[start : start + 2] for start in starts[2:]] == ["at"]


@pytest.mark.parametrize("seed", range(20))
def test_pygments_loses_no_text(seed):
    text = damaged_regime(seed).strip("\n") + "\n"
    assert "".join(word for _, word in RegimeLexer().get_tokens(text)) == text


def test_the_pygments_entry_point_leads_to_the_lexer():
    project = tomllib.loads((GRAMMAR.parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["entry-points"]["pygments.lexers"]["regime"] == f"{RegimeLexer.__module__}:{RegimeLexer.__name__}"


def test_textmate_keeps_in_step_with_the_grammar():
    rules = read_json("regime.tmLanguage.json")["repository"]
    same = {"comment": "COMMENT", "row": "ROW", "text": "STRING", "date": "DATE", "number": "NUMBER", "name": "NAME"}
    assert {rule: rules[rule]["match"] for rule in same} == {rule: PATTERNS[kind] for rule, kind in same.items()}

    def words(*patterns):
        return {word for each in patterns for word in re.findall(r"(?<![\\\w])[a-z_]{2,}", each["match"])}

    assert words(rules["declaration"], rules["clause"], rules["period"], *rules["reserved"]["patterns"]) == KEYWORDS
    assert words(rules["unit"]) == set(UNITS)
    assert {sign for sign in SIGNS if not re.fullmatch(rules["operator"]["match"], sign)} == set("()[]{},.:@")


def test_the_extension_names_files_that_exist():
    manifest = read_json("package.json")
    (language,), (grammar,) = manifest["contributes"]["languages"], manifest["contributes"]["grammars"]
    assert (EXTENSION / manifest["main"]).is_file()
    assert read_json(language["configuration"])["comments"] == {"lineComment": "#"}
    assert read_json(grammar["path"])["scopeName"] == grammar["scopeName"]
