"""OpenDocument spreadsheets. A repeated cell or row is stored once, so it is counted before it is expanded."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from xml.etree.ElementTree import Element, iterparse

from regime_engine.tables.cells import NOT_CALCULATED, Raw
from regime_engine.tables.sheets import Row, Sheet, cell_place, check_size, stored_number

_OVERLAYS = ("annotation", "frame", "shapes", "custom-shape")
"""Comments and drawings, whose text and tables are no part of the cell that holds them."""
_READ = ("table-row", "table", "style", "percentage-style", "number-style")


def ods_sheets(parts: Mapping[str, bytes], file: str) -> list[Sheet]:
    sheets: list[Sheet] = []
    codes: dict[str, str] = {}
    hidden_styles: set[str] = set()
    runs: list[tuple[range, Sequence[Raw]]] = []
    lines, count = range(1, 1), 0
    for tag, element in _elements([parts[name] for name in ("styles.xml", "content.xml") if name in parts]):
        attributes = _attributes(element)
        name = attributes.get("name", "")
        if tag == "table-row":
            lines = range(lines.stop, lines.stop + _repeats(attributes, "rows"))
            if cells := _cells(element, codes, file):
                count += len(cells) * (lines.stop - lines.start)
                check_size(file, line=lines[-1], cells=count)
                runs.append((lines, cells))
        elif tag == "table":
            hidden = attributes.get("style-name") in hidden_styles
            sheets.append(Sheet(file, partial(_rows, runs), partial(cell_place, file, name), name, hidden=hidden))
            runs, lines = [], range(1, 1)
        elif tag != "style":
            codes[name] = _format_code(element, codes)
        elif code := codes.get(attributes.get("data-style-name", attributes.get("parent-style-name", ""))):
            codes[name] = code
        elif any(_attributes(child).get("display") == "false" for child in element):
            hidden_styles.add(name)
        element.clear()
    return sheets


def _elements(documents: Sequence[bytes]) -> Iterator[tuple[str, Element]]:
    """The styles, rows and tables, each once it is complete."""
    overlays = 0
    for xml in documents:
        for event, element in iterparse(io.BytesIO(xml), ("start", "end")):
            tag = element.tag = element.tag.rpartition("}")[2]
            if tag in _OVERLAYS:
                overlays += 1 if event == "start" else -1
            elif event == "end" and not overlays and tag in _READ:
                yield tag, element


def _format_code(style: Element, codes: Mapping[str, str]) -> str:
    """As much of an xlsx format as tells which numbers are percentages. It is empty if none is."""
    cases = [_attributes(child) for child in style if child.tag == "map"]
    own = "0%" if style.tag == "percentage-style" else ""
    found = [(case.get("condition", ""), codes.get(case.get("apply-style-name", ""), "")) for case in cases]
    if all(code == own for _, code in found):
        return own
    sections = (f"[{test.removeprefix('value()').replace('!=', '<>')}]{code[:2] or 0}" for test, code in found)
    return ";".join([*sections, own or "0"])


def _rows(runs: Sequence[tuple[range, Sequence[Raw]]]) -> Iterator[Row]:
    return ((line, cells) for lines, cells in runs for line in lines)


def _cells(row: Element, codes: Mapping[str, str], file: str) -> list[Raw]:
    cells: list[Raw] = []
    width = 0
    for element in row:
        attributes = _attributes(element)
        start, width = width, width + _repeats(attributes, "columns")
        if cell := _cell(element, attributes, codes):
            check_size(file, width=width)
            cells += [""] * (start - len(cells)) + [cell] * (width - start)
    return cells


def _cell(element: Element, attributes: Mapping[str, str], codes: Mapping[str, str]) -> Raw:
    # LibreOffice writes a second `value-type` last, which marks errors, and so that one is what is seen here.
    kind = attributes.get("value-type")
    if kind in ("float", "currency", "percentage"):
        code = codes.get(attributes.get("style-name", "")) or "0%" * (kind == "percentage")
        return stored_number(float(attributes["value"]), code)
    if kind in ("date", "boolean"):
        return attributes["date-value"].partition("T")[0] if kind == "date" else attributes["boolean-value"].upper()
    if text := _text(element):
        return text.strip()
    return NOT_CALCULATED if "formula" in attributes and not kind else attributes.get("string-value", "").strip()


def _text(element: Element) -> str:
    inner = "".join(("" if child.tag in _OVERLAYS else _text(child)) + (child.tail or "") for child in element)
    return " " * (element.tag in ("p", "s", "tab", "line-break")) + (element.text or "") + inner


def _attributes(element: Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _repeats(attributes: Mapping[str, str], what: str) -> int:
    return max(int(attributes.get(f"number-{what}-repeated", 1)), 1)
