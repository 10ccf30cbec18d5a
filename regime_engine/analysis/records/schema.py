"""What a record holds, and how it is written. Results are kept as text, so that no digit is lost."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

from attrs import frozen

from regime_engine.errors import LimitError
from regime_engine.runtime.changes import Changes

FORMAT = "regime-record"
VERSION = 2
"""A record with no added formula is written as version 1, which every release reads."""
MOST_BYTES = 300_000_000
"""Room for a data file at its own limit, in base64."""


@frozen
class EmbeddedRegime:
    text: str
    regimes: dict[str, str]
    """The held file for each name after `use` or `extends`, so that nothing is ever looked up again."""
    data: dict[str, str]
    """The held file for each path in `file(…)`."""


@frozen
class Record:
    """Every file in it has a name that is the same on any computer."""

    written_by: str
    title: str
    regime: str
    case: Changes
    results: Mapping[str, Any]
    findings: Sequence[str]
    library: Mapping[str, str]
    """The held file for each `std` function."""
    regimes: Mapping[str, EmbeddedRegime]
    data: Mapping[str, bytes]


def document_of(record: Record) -> dict[str, Any]:
    """What a reader wants to see comes first, and the bulk last."""
    document = {
        "format": FORMAT,
        "version": VERSION if record.case.formulas else 1,
        "written_by": record.written_by,
        "title": record.title,
        "regime": record.regime,
        "case": {
            "scenario": record.case.scenario,
            "settings": [{"name": change.name, "value": change.text} for change in record.case.settings],
            "data": dict(record.case.data),
            **({"formulas": list(record.case.formulas)} if record.case.formulas else {}),
        },
        "results": dict(record.results),
        "findings": list(record.findings),
        "library": dict(sorted(record.library.items())),
        "regimes": {
            name: {"regimes": dict(held.regimes), "data": dict(held.data), "lines": held.text.split("\n")}
            for name, held in record.regimes.items()
        },
        "data": {name: _stored(content) for name, content in record.data.items()},
    }
    return document | {"checksums": checksums_of(document)}


def _stored(content: bytes) -> dict[str, str]:
    """Plain text stays legible. Either way the bytes come back exactly."""
    if content.isascii() and b"\0" not in content:
        return {"text": content.decode("ascii")}
    return {"base64": base64.b64encode(content).decode("ascii")}


def checksums_of(document: Mapping[str, Any]) -> dict[str, str]:
    """One for each part and each held file, so that an alteration can be placed."""
    found: dict[str, str] = {}
    for key, part in document.items():
        if key in ("regimes", "data"):
            found |= {f"{key}/{name}": digest(held) for name, held in part.items()}
        elif key != "checksums":
            found[key] = digest(part)
    return found


def digest(part: object) -> str:
    return hashlib.sha256(json.dumps(part, sort_keys=True, separators=(",", ":")).encode("ascii")).hexdigest()


def encoded(document: Mapping[str, Any]) -> bytes:
    content = json.dumps(document, indent=1).encode("ascii") + b"\n"
    if len(content) > MOST_BYTES:
        hint = "Cut the data files down to the rows and columns that the regime reads."
        raise LimitError(f"The record would be past the limit of {MOST_BYTES // 10**6} MB.", hint=hint)
    return content
