"""A release's JSON, records, error codes and exit statuses still hold. Keys may be added, and wording may change."""

import gzip
import json

import pytest

from tests.release.capture import FOLDER, answer

CAPTURED = [
    case for file in sorted(FOLDER.glob("*.json.gz")) for case in json.loads(gzip.decompress(file.read_bytes()))
]
WORDING = {"message", "hint", "notes", "note"}


def differences(old, new, path=""):
    if isinstance(old, dict) and isinstance(new, dict):
        may_move = {"line"} if str(old.get("signature")).startswith("std.") else set()  # The library's own text.
        for key in old:
            if key not in new:
                yield f"{path}/{key} is gone"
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
        case = case | {"json": {k: v for k, v in case["json"].items() if k not in ("other_values", "warnings")}}
    assert list(differences(case, {"args": case["args"], **answer(case["args"])})) == []
