"""A release's JSON, records, error codes and exit statuses still hold. Keys may be added, and wording may change."""

import gzip
import json
import random

import pytest
import sympy

from tests.release.capture import FOLDER, answer
from tests.support import command

CAPTURED = [
    case for file in sorted(FOLDER.glob("*.json.gz")) for case in json.loads(gzip.decompress(file.read_bytes()))
]
WORDING = {"message", "hint", "notes", "note"}
LIBRARY = "shipped/std/"


def is_same_formula(old, new):
    """Terms and factors may be arranged otherwise."""
    pair = [sympy.sympify(text, rational=True) for text in (old, new)]
    draw = random.Random(1)
    point = {name: sympy.Rational(draw.randint(1, 99), 1000) for name in sorted(pair[0].free_symbols, key=str)}
    before, after = (formula.xreplace(point) for formula in pair)
    return float(after) == pytest.approx(float(before), rel=1e-12)


def without(case, *keys):
    return case | {"json": {key: value for key, value in case["json"].items() if key not in keys}}


def differences(old, new, path=""):
    if isinstance(old, dict) and isinstance(new, dict):
        may_move = {"line"} if str(old.get("signature")).startswith("std.") else set()  # The library's own text.
        may_move |= {key for key in old if LIBRARY in key}
        for key in old:
            if key not in new:
                yield f"{path}/{key} is gone"
            elif key == "formula" and old[key] and new[key] and old[key] != new[key]:
                yield from () if is_same_formula(old[key], new[key]) else [f"{path}/{key} has another value"]
            elif key not in WORDING | may_move:
                yield from differences(old[key], new[key], f"{path}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{path}/{index}")
    elif (type(old), old) != (type(new), pytest.approx(new, rel=1e-12) if isinstance(new, float) else new):
        yield f"{path} was {old!r:.200} and is {new!r:.200}"


@pytest.mark.parametrize("case", CAPTURED, ids=lambda case: " ".join(case["args"]))
def test_a_command_answers_as_the_release_did(case):
    if case["args"][0] == "solve" and case["args"][1].startswith("au.electranet") and "risk_free" in case["args"]:
        # The release missed a second answer, just past the pole at -100%.
        case = without(case, "other_values", "warnings")
    if LIBRARY in str(case.get("record")):  # The fingerprint covers the library's text.
        case = without(case, "fingerprint")
    assert list(differences(case, {"args": case["args"], **answer(case["args"])})) == []


@pytest.mark.parametrize("case", [case for case in CAPTURED if "record" in case], ids=lambda case: case["args"][1])
def test_a_record_of_the_release_replays(case, tmp_path):
    (tmp_path / "r.json").write_text(json.dumps(case["record"]), "utf-8")
    assert command("replay", tmp_path / "r.json", "--json").json["status"] == "same"
