"""What the caller changes: inputs, the date, a scenario, data files and formulas. All are kept as text, as given."""

from __future__ import annotations

import datetime
import math
import numbers
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from attrs import field, frozen

from regime_engine.compiler.files import Files
from regime_engine.errors import RegimeError
from regime_engine.errors.program import BadSetting
from regime_engine.names import bare, written
from regime_engine.places import Place
from regime_engine.syntax.literals import read_literal


@frozen
class Change:
    name: str
    text: str
    """A literal of the language, or text without its quotes."""
    place: Place | None = field(default=None, eq=False)

    def __str__(self) -> str:
        return f"{self.name} = {self.text}"


@frozen
class Changes:
    """A later setting wins over an earlier one, and every setting over the scenario."""

    settings: tuple[Change, ...] = ()
    scenario: str | None = None
    data: tuple[tuple[str, str], ...] = ()
    """Each table's name, and the file to read it from."""
    formulas: tuple[str, ...] = ()
    """Each added `name = formula`. The program is compiled with them."""

    def described(self) -> list[str]:
        latest = {change.name: change for change in self.settings}
        scenario = [f"scenario {self.scenario}"] if self.scenario else []
        return [
            *scenario,
            *map(str, latest.values()),
            *(f"{table} from {file}" for table, file in dict(self.data).items()),
            *(f"let {' '.join(text.split()).removeprefix('let ')}" for text in self.formulas),
        ]


def changes_in(file: str) -> list[Change]:
    """The settings in a file of inputs."""
    from regime_engine.tables.input_files import read_inputs

    return [Change(entry.name, entry.text, entry.place) for entry in read_inputs(Files().data(file), file)]


def literal_text(value: object) -> str:
    """A Python value as the caller would type it. The float 0.44 means exactly 44/100."""
    if isinstance(value, str):
        return value
    if type(value).__module__ == "numpy" and not isinstance(value, numbers.Real):
        return literal_text(_from_numpy(value))
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if isinstance(value, bool | datetime.date):
        return bare(value)
    if isinstance(value, numbers.Rational):
        return _ratio_text(Fraction(int(value.numerator), int(value.denominator)))
    if isinstance(value, numbers.Real | Decimal) and math.isfinite(value):
        return str(value)
    if hasattr(value, "as_literal"):
        return str(value.as_literal())
    if isinstance(value, Mapping) or hasattr(value, "items"):
        return "{" + ", ".join(f"{_element(key)}: {_element(item)}" for key, item in value.items()) + "}"
    if isinstance(value, Iterable) and not isinstance(value, bytes | set | frozenset):
        return "[" + ", ".join(map(_element, value)) + "]"
    raise BadSetting(
        f"{value!r} cannot be the value of an input.", hint="Give a number, a date, text, or a list of them."
    )


def _from_numpy(value: Any) -> object:
    """Dates are cut to days first, since a time in nanoseconds would come back as an integer."""
    return (value.astype("datetime64[D]") if value.dtype.kind == "M" else value).tolist()


def _ratio_text(number: Fraction) -> str:
    if max(number.numerator.bit_length(), number.denominator.bit_length()) > 3300:
        return bare(number)
    return bare(number) if Fraction(bare(number)) == number else str(number)


def _element(value: object) -> str:
    try:
        is_text = isinstance(value, str) and read_literal(value) is None
    except RegimeError:
        is_text = True
    return written(str(value)) if is_text else literal_text(value)
