"""`run`: the values asked for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from attrs import frozen

from regime_engine.analysis.quoting import cited, joined
from regime_engine.analysis.results import About, Quantity, Result
from regime_engine.display import Block, Table
from regime_engine.errors.program import NoOutput
from regime_engine.expansion.setup import Setup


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
                rows += [[f"  {leaf.name}", leaf.display, "", ""] for leaf in value.leaves()]
            else:
                rows.append([name, value.display, *about])
        return [Table(["Name", "Value", "Description", "Source"], rows, [1])]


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
