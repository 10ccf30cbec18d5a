"""Names for declarations: a defined name, or else a label, qualified until it is unique."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from regime_engine.excel.importing.labels import Labels
from regime_engine.excel.reading.workbook import Workbook
from regime_engine.syntax.lexer import KEYWORDS
from regime_engine.tables.addresses import COLUMNS, ROWS, Area

INDICES = {"years": "y", ROWS: "r", COLUMNS: "t", "labels": "k"}
RESERVED = frozenset({*KEYWORDS, *INDICES.values(), "sheet", "std", "parent", "as_at", "book", "sd"})
_FILLERS = frozenset(
    "the a an of for to in on and or if is by as at with from this that your you do applicable".split()  # noqa: SIM905
)
_SPELT = {"%": " pct ", "&": " and ", "#": " no ", "'": "", "’": ""}
_VAGUE = frozenset({"value", "values", "input", "amount", "result", "total", "data", "base", "number"})
_SHORT_LIST = 4
_CODE = re.compile(r"(?=.*[0-9])[A-Z0-9_]+")
_MOST_WORDS, _MOST_QUALIFYING, _LONGEST_WORD, _LONGEST_TITLE = 6, 4, 24, 9


@lru_cache(maxsize=1 << 14)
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
        if area and (sheet := book.sheet(area.sheet)) and not spelt.startswith(("_", "solver_")):
            name = (
                spelt
                if re.fullmatch(r"[^\W\d]\w*", spelt) and spelt not in RESERVED
                else identifier(words_of(spelt, 12))
            )
            found.setdefault(area._replace(sheet=sheet.name), name)
    return found


Candidate = tuple[int, list[str]]
"""A place among the namings, and the words that are tried for it."""


class Naming(NamedTuple):
    """What something is called, and in order of preference what may tell it from others that are called the same."""

    words: list[str]
    qualifiers: list[str]
    area: Area
    label: str = ""
    exact: str = ""
    """A defined name, which is kept as it is spelt."""
    claim: int = 0
    """Among those called the same, a series has the best claim to the plain name, and then a typed number."""


def naming_of(labels: Labels, area: Area) -> Naming:
    corner, heading, header = area.corner, labels.heading(area.corner), labels.header(area.corner)
    if area.height == 1 and labels.is_label(corner) and all(cell in labels.texts for cell in area.positions()):
        return Naming([*words_of(labels.texts[corner], _MOST_QUALIFYING), "label"], [heading, area.sheet], area)
    left, unit = labels.row_labels(corner)
    question = heading if left and left[-1].rstrip(" =:").lower().endswith(("?", "assumption")) else ""
    heading, header = (
        text if len(text.split()) <= _LONGEST_TITLE and text[-1:] != "." else "" for text in (heading, header)
    )
    if area.height > 1:
        shared = [text for text in labels.shared_labels(area) if len(text.split()) <= 2 * _LONGEST_TITLE]
        own = [header] if area.width == 1 and header else shared[-2:] or [heading or area.sheet]
        if area.width == 1 and area.height <= _SHORT_LIST and not shared:
            rows = [words_of(" ".join(labels.row_labels(cell)[0]), 12) for cell in area.positions()]
            common = [word for word in rows[0] if all(word in row for row in rows)]
            own = [" ".join(common)] if set(common) - _FILLERS - {"pct"} else own
        others = [" ".join(shared), heading, area.sheet, "".join(left[:1]), " ".join(left), header]
    else:
        own = left or [header or heading or area.sheet]
        others = [header, heading, area.sheet] if area.width == 1 else [heading, area.sheet, header]
        others += [" ".join(left), question]
    own = list(dict.fromkeys([text for text in own if not _CODE.fullmatch(text)] or own))
    if set(words_of(" ".join(own))) <= _VAGUE and not left[: area.height == 1]:
        own = list(dict.fromkeys([heading or area.sheet, *own]))
    if area.height == 1 and len(left) != 1 and labels.is_timeline(area):
        own = ["Period"]
    longest = max(own, key=lambda text: len(text.split()))
    is_brief = sum(len(words_of(text)) for text in own) <= _MOST_WORDS
    words = list(dict.fromkeys(word for text in (own if is_brief else [longest]) for word in words_of(text)))
    others = others if is_brief else [*own, *others]
    label = ", ".join(own) + (f" ({unit})" if unit and area.height == 1 and unit not in own[-1] else "")
    is_typed = type(labels.sheet.value(corner)) is float and corner not in labels.sheet.calculated
    return Naming(words or words_of(area.sheet), others, area, label, claim=2 * (area.size > 1) or is_typed)


def unique_names(namings: Sequence[Naming], taken: set[str]) -> list[str]:
    """`taken` gains them."""
    names = [""] * len(namings)
    for place, naming in enumerate(namings):
        if naming.exact and naming.exact not in taken:
            taken.add(naming.exact)
            names[place] = naming.exact

    def settled(group: list[Candidate]) -> Iterator[Candidate]:
        alike: dict[str, list[Candidate]] = defaultdict(list)
        for candidate in group:
            alike[identifier(candidate[1])].append(candidate)
        for name, rivals in alike.items():
            claims = sorted((namings[place].claim, place, words) for place, words in rivals)
            if name not in taken and (len(rivals) == 1 or claims[-1][0] > claims[-2][0]):
                yield claims[-1][1:]
                rivals = [rival for rival in rivals if rival[0] != claims[-1][1]]
            if not rivals:
                continue
            depths = range(max(len(namings[place].qualifiers) for place, _ in rivals))
            options = [_qualified(rivals, [namings[n].qualifiers[d : d + 1] for n, _ in rivals]) for d in depths]
            by_sheet = _qualified(rivals, [[namings[place].area.sheet] for place, _ in rivals])
            if len(rivals) > 1 and by_sheet != rivals:
                # The sheet replaces the end of a long name.
                is_long = all(words == namings[n].words and len(words) >= _MOST_WORDS for n, words in rivals)
                yield from settled(
                    [(n, w[:3] + w[len(namings[n].words) :]) for n, w in by_sheet] if is_long else by_sheet
                )
            elif options := [option for option in options if option != rivals]:
                yield from settled(max(options, key=_merit))
            else:
                yield from ((n, [*words, Area.of("", namings[n].area.corner).cells.lower()]) for n, words in rivals)

    for place, words in list(settled([(n, naming.words) for n, naming in enumerate(namings) if not names[n]])):
        name, count = identifier(words), 1
        while name in taken:
            name = f"{identifier(words)}_{(count := count + 1)}"
        taken.add(name)
        names[place] = name
    return names


def _merit(option: Sequence[Candidate]) -> tuple[int, int]:
    """The most names that differ, in the fewest words."""
    return len({tuple(words) for _, words in option}), -sum(len(words) for _, words in option)


def _qualified(rivals: Sequence[Candidate], texts: Sequence[Sequence[str]]) -> list[Candidate]:
    """Each with the words of its text that not all of them have."""
    words = [words_of("".join(text), 30) for text in texts]
    common = set.intersection(*map(set, words)) if rivals[1:] else set()
    telling = (
        " ".join(w for w in new if w not in common and w not in own)
        for (_, own), new in zip(rivals, words, strict=True)
    )
    return [(n, [*own, *words_of(text, _MOST_QUALIFYING)]) for (n, own), text in zip(rivals, telling, strict=True)]
