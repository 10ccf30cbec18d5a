"""Names for declarations: a defined name, or else a label, qualified until it is unique."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from regime_engine.excel.importing.labels import Labels
from regime_engine.excel.reading.workbook import Workbook
from regime_engine.syntax.lexer import KEYWORDS
from regime_engine.tables.addresses import COLUMNS, ROWS, Area

INDICES = {"years": "y", ROWS: "r", COLUMNS: "t", "labels": "k"}
RESERVED = frozenset({*KEYWORDS, *INDICES.values(), "sheet", "std", "parent", "as_at", "book", "sd"})
_FILLERS = frozenset(
    "the a an of for to in on and or if is by as at with from this that your you do applicable".split()
)  # noqa: SIM905
_SPELT = {"%": " pct ", "&": " and ", "#": " no ", "'": "", "’": ""}
_MOST_WORDS, _MOST_QUALIFYING, _LONGEST_WORD = 6, 4, 24


def words_of(label: str, most: int = _MOST_WORDS) -> list[str]:
    """The telling words of a label. Remarks in brackets go first if it is too long, and then small words."""

    def split(text: str) -> list[str]:
        text = unicodedata.normalize("NFKC", text).translate(str.maketrans(_SPELT))
        words = re.findall(r"[^\W_]+", re.sub(r"^\W*(?:\d+[a-z]?[.)]|\d[a-z](?= ))+\s+(?=\w)", "", text).lower())
        return [word[:_LONGEST_WORD] for word in words if f"_{word}".isidentifier()]

    words = split(label)
    if len(words) > most:
        words = split(re.sub(r"\([^)]*\)", "", label)) or words
    if len(words) > most:
        words = [word for word in words if word not in _FILLERS] or words
    words = words[:most]
    while len(words) > 1 and words[-1] in _FILLERS - {"a"}:
        words.pop()
    return words


def identifier(words: Sequence[str]) -> str:
    """A number at the front goes to the back."""
    lead = next((place for place, word in enumerate(words) if word[0].isalpha()), None)
    name = "_".join(["value", *words] if lead is None else [*words[lead:], *words[:lead]])
    return f"{name}_value" if name in RESERVED else name


def defined_names(book: Workbook) -> dict[Area, str]:
    found: dict[Area, str] = {}
    for spelt, formula in book.names.values():
        area = Area.parse(formula) if "," not in formula.rpartition("'")[2] else None
        if area and (sheet := book.sheet(area.sheet)) and not spelt.startswith("_"):
            name = (
                spelt
                if re.fullmatch(r"[^\W\d]\w*", spelt) and spelt not in RESERVED
                else identifier(words_of(spelt, 12))
            )
            found.setdefault(area._replace(sheet=sheet.name), name)
    return found


class Naming(NamedTuple):
    """What something is called, and in order of preference what may tell it from others that are called the same."""

    words: list[str]
    qualifiers: list[str]
    area: Area
    label: str = ""
    exact: str = ""
    """A defined name, which is kept as it is spelt."""


def naming_of(labels: Labels, area: Area) -> Naming:
    corner, heading, header = area.corner, labels.heading(area.corner), labels.header(area.corner)
    left, unit = labels.row_labels(corner)
    if area.height > 1:
        shared = labels.shared_labels(area)
        own = [header] if area.width == 1 and header else shared[-2:] or [heading or area.sheet]
        others = [" ".join(shared), heading, area.sheet, " ".join(left), header]
    else:
        own = left or [header or heading or area.sheet]
        others = [header, heading, area.sheet] if area.width == 1 else [heading, area.sheet, header]
        others += [" ".join(left)]
    own = list(dict.fromkeys(own))
    words = list(
        dict.fromkeys(word for text in own for word in words_of(text, _MOST_WORDS // len(own) + (len(own) > 1)))
    )
    label = ", ".join(own) + (f" ({unit})" if unit and area.height == 1 and unit not in own[-1] else "")
    return Naming(words or words_of(area.sheet), others, area, label)


def unique_names(namings: Sequence[Naming], taken: set[str]) -> list[str]:
    """`taken` gains them."""
    names = [""] * len(namings)
    for place, naming in enumerate(namings):
        if naming.exact and naming.exact not in taken:
            taken.add(naming.exact)
            names[place] = naming.exact

    def settled(group: list[tuple[int, list[str]]], depth: int) -> Iterator[tuple[int, list[str]]]:
        alike: dict[str, list[tuple[int, list[str]]]] = defaultdict(list)
        for place, words in group:
            alike[identifier(words)].append((place, words))
        for name, rivals in alike.items():
            if len(rivals) == 1 and name not in taken:
                yield from rivals
            elif all(depth >= len(namings[place].qualifiers) for place, _ in rivals):
                yield from (
                    (place, [*words, *words_of(namings[place].area.cells.partition(":")[0])]) for place, words in rivals
                )
            else:
                texts = ["".join(namings[place].qualifiers[depth : depth + 1]) for place, _ in rivals]
                more = _telling(texts) if len(rivals) > 1 else [words_of(texts[0], _MOST_QUALIFYING)]
                longer = [
                    (n, [*words, *(w for w in new if w not in words)])
                    for (n, words), new in zip(rivals, more, strict=True)
                ]
                yield from settled(longer, depth + 1)

    for place, words in list(settled([(n, naming.words) for n, naming in enumerate(namings) if not names[n]], 0)):
        name, count = identifier(words), 1
        while name in taken:
            name = f"{identifier(words)}_{(count := count + 1)}"
        taken.add(name)
        names[place] = name
    return names


def _telling(texts: Sequence[str]) -> list[list[str]]:
    """The words of each text that not all of them have."""
    words = {text: words_of(text, 30) for text in texts}
    common = set.intersection(*map(set, words.values()))
    return [words_of(" ".join(word for word in words[text] if word not in common), _MOST_QUALIFYING) for text in texts]
