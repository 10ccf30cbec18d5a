"""`run`: the values asked for."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from attrs import frozen

from regime_engine.analysis.citations import cited, joined
from regime_engine.analysis.results import About, Quantity, Result
from regime_engine.display import Block, Table
from regime_engine.errors.program import NoOutput
from regime_engine.names import fixed_text, notation
from regime_engine.runtime.session import Setup

_DIGITS = re.compile(r"-?\d+(?:\.(\d+))?(?![\d.e])")


@frozen(repr=False)
class Run(Result):
    values: Mapping[str, Quantity]
    descriptions: Mapping[str, str]
    citations: Mapping[str, str]

    def __getitem__(self, name: str) -> Quantity:
        return self.values[name]

    def data(self) -> dict[str, Any]:
        return {"values": {name: value.to_dict() for name, value in self.values.items()}}

    def body(self) -> Sequence[Block]:
        rows = []
        for name, value in self.values.items():
            about = [self.descriptions[name], self.citations[name]]
            if isinstance(value.value, dict):
                rows.append([name, "" if value.value else "empty", *about])
                rows += [[f"  {leaf.name}", text, "", ""] for leaf, text in _aligned(list(value.leaves()))]
            else:
                rows.append([name, value.display, *about])
        return [Table(["Name", "Value", "Description", "Source"], rows, [1])]


def _aligned(leaves: list[Quantity]) -> Iterator[tuple[Quantity, str]]:
    """Elements with one number of decimals, so that they read as a column."""
    found = [_DIGITS.match(leaf.display) if isinstance(leaf.value, Fraction) else None for leaf in leaves]
    places = max((len(digits[1] or "") for digits in found if digits), default=0)
    for leaf, digits in zip(leaves, found, strict=True):
        if digits and isinstance(leaf.value, Fraction) and len({leaves[0].unit, leaf.unit}) == 1:
            yield leaf, fixed_text(leaf.value * notation(leaf.unit)[0], places) + leaf.display[digits.end() :]
        else:
            yield leaf, leaf.display


def run(setup: Setup, names: Sequence[str] = ()) -> Run:
    session = setup.session()
    asked = [str(name).strip() for name in names] or setup.program.outputs
    if not asked:
        hint = "Name the values that you want, or make a `let` an `output`."
        session.warnings.append(NoOutput("The regime has no `output`, so there is nothing to show.", hint=hint))
    answers = {name: session.ask(name) for name in asked}
    about = About.of(session, session.vouch(answers.values()))
    definitions = {name: setup.program.definitions[answer.ref.name] for name, answer in answers.items()}
    return Run(
        about,
        {name: Quantity.of(answer, session) for name, answer in answers.items()},
        {name: " ".join(found.declaration.description.split()) for name, found in definitions.items()},
        {name: joined(cited(found.scope, found.declaration.citations)) for name, found in definitions.items()},
    )
