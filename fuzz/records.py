"""Fuzz the reader of records: any failure but a RegimeError is a fault, and so is an altered record that passes.

pip install ".[test,fuzz]"
python fuzz/records.py -max_total_time=120 -timeout=10
"""

import json
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

with atheris.instrument_imports(include=["regime_engine"]):
    from regime_engine.analysis.records.reader import read_record
    from regime_engine.errors import RegimeError
    from tests.records.making import places, resealed, status_of

RECORD = (ROOT / "tests/records/fixtures/version-1.json").read_bytes()
ORIGINAL = json.loads(RECORD)
PLACES = len(list(places(ORIGINAL)))
WHOLE_FILE, AS_JSON, AS_TEXT = range(3)


def seeds():
    yield bytes([WHOLE_FILE, 0, 0]) + RECORD
    for index, (holder, key) in enumerate(places(ORIGINAL)):
        if isinstance(holder[key], str):
            yield bytes([AS_TEXT]) + index.to_bytes(2) + holder[key].encode()
        else:
            yield bytes([AS_JSON]) + index.to_bytes(2) + json.dumps(holder[key]).encode()


def replay(data):
    """Most changes to the bytes only break the JSON, so most inputs replace one part of a sound record instead."""
    mode, index, rest = data[0] % 3 if data else WHOLE_FILE, int.from_bytes(data[1:3]), data[3:]
    if mode == WHOLE_FILE:
        assert status_of(rest) != "same" or json.loads(rest) == ORIGINAL
        return
    document = json.loads(RECORD)
    holder, key = list(places(document))[index % PLACES]
    try:
        holder[key] = json.loads(rest) if mode == AS_JSON else rest.decode("utf-8", "surrogateescape")
        content = json.dumps(document).encode()
    except (ValueError, RecursionError):
        return
    with suppress(RegimeError):
        assert read_record(content, "r.json").altered or document == ORIGINAL
        status_of(resealed(document))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds()):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, corpus], replay)
        atheris.Fuzz()
