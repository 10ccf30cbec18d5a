"""The regime's names, spelled so that a spreadsheet accepts them."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping
from itertools import chain, count
from typing import TypeVar

from regime_engine.graph.names import Member, Ref, bare

K = TypeVar("K", bound=Hashable)

_LONGEST = 240
_LONGEST_SHEET = 26
_RESERVED = re.compile(r"true|false|print_area|print_titles|(r\d*)?(c\d*)?", re.IGNORECASE)
_CELL = re.compile(r"([a-z]{1,3})\d+", re.IGNORECASE)


def _is_cell(name: str) -> bool:
    """Columns run to XFD. XlsxWriter also turns down three letters that end in A to D."""
    found = _CELL.fullmatch(name)
    letters = found[1].upper() if found else "ZZZ"
    return len(letters) < 3 or letters <= "XFD" or letters[2] <= "D"


def allowed(name: str) -> str:
    """The name itself if it can be a defined name, whatever others there are."""
    name = re.sub(r"[^\w.]", "_", name)[:_LONGEST]
    if name.lower().startswith("_xl"):
        return f"_{name}"
    return f"{name}_" if _RESERVED.fullmatch(name) or _is_cell(name) else name


def flattened(ref: Ref) -> str:
    """`rab[3]` as `rab_3`, and `tamrp.sd` as it is."""
    parts = (
        f".{part.name}" if isinstance(part, Member) else "_" + re.sub(r"\W+", "_", bare(part)) for part in ref.path
    )
    return ref.name + "".join(parts)


class Names:
    """Hands out names that differ by more than case."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {name.casefold() for name in taken}

    def claim(self, name: str) -> str:
        spellings = chain([name], (f"{name.removesuffix('_')}_{number}" for number in count(2)))
        free = next(spelling for spelling in spellings if spelling.casefold() not in self._taken)
        self._taken.add(free.casefold())
        return free

    def define(self, wanted: Mapping[K, str]) -> dict[K, str]:
        """Those that can keep their spelling go first, so that no respelling takes another value's own name."""
        given = {}
        for key, name in wanted.items():
            if allowed(name) == name and name.casefold() not in self._taken:
                given[key] = self.claim(name)
        return {key: given.get(key) or self.claim(allowed(name)) for key, name in wanted.items()}

    def sheet(self, name: str) -> str:
        name = name[:_LONGEST_SHEET]
        return self.claim(f"{name[: _LONGEST_SHEET - 6]}_table" if name.casefold() in self._taken else name)
