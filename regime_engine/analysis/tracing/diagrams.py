"""Lineage in the text formats of Graphviz and Mermaid. Users' text only ever appears inside escaped labels."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from regime_engine.analysis.tracing.lineage import Entry

_FILLS = {"judgement": "#fde9c8", "assume": "#f9d6d5", "pinned": "#e6dcf2", "let": "#ffffff", "output": "#d5e8d4"}
_INPUT_FILL = "#dce9f7"


def _label(entry: Entry) -> list[str]:
    value = [] if isinstance(entry.value.value, dict) else [entry.value.display]
    return [entry.label, *value, *([entry.kind] if entry.kind in ("judgement", "assume", "pinned") else [])]


def _edges(entries: Sequence[Entry]) -> Iterator[tuple[int, int]]:
    numbers = {entry.name: number for number, entry in enumerate(entries)}
    return ((numbers[name], numbers[entry.name]) for entry in entries for name in entry.depends_on if name in numbers)


def dot(entries: Sequence[Entry]) -> str:
    def escaped(text: str) -> str:
        return " ".join(text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;").splitlines())

    lines = ["digraph lineage {", "  rankdir=LR;", '  node [shape=box, style="rounded,filled", fontname="Helvetica"];']
    for number, entry in enumerate(entries):
        label = "\\n".join(map(escaped, _label(entry)))
        lines.append(f'  n{number} [label="{label}", fillcolor="{_FILLS.get(entry.kind, _INPUT_FILL)}"];')
    return "\n".join([*lines, *(f"  n{source} -> n{user};" for source, user in _edges(entries)), "}"])


def mermaid(entries: Sequence[Entry]) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[^\w .,%=()\[\]+/-]|(?<!\w)_", lambda found: f"#{ord(found[0])};", text)

    lines = ["flowchart LR"]
    for number, entry in enumerate(entries):
        lines.append(f'  n{number}["{"<br>".join(map(escaped, _label(entry)))}"]')
        lines.append(f"  style n{number} fill:{_FILLS.get(entry.kind, _INPUT_FILL)},color:#000")
    return "\n".join([*lines, *(f"  n{source} --> n{user}" for source, user in _edges(entries))])
