"""`list` and `show`: what there is, before anything is worked out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from attrs import frozen

from regime_engine.analysis.citations import Cited, cited, joined, one_line, references
from regime_engine.analysis.data_files import DataFile, data_files, file_label, regime_files
from regime_engine.analysis.lineage.working import working
from regime_engine.analysis.results import About, Quantity, Result, plain
from regime_engine.compiler.files import Files, shipped_names
from regime_engine.compiler.literal_checks import choices_of
from regime_engine.compiler.loader import locate
from regime_engine.compiler.modules import PARENT
from regime_engine.compiler.scopes import Definition
from regime_engine.display import Block, Heading, Paragraph, Table
from regime_engine.errors import listed
from regime_engine.names import Plain, Ref, written
from regime_engine.runtime.session import Session, Setup
from regime_engine.steps.step import Step
from regime_engine.syntax import tree
from regime_engine.syntax.parser import parse

_LONGEST_VALUE = 32


@frozen(repr=False)
class Catalogue(Result):
    regimes: dict[str, str]
    """Each shipped regime's title, by its name."""

    def data(self) -> dict[str, Any]:
        return {"regimes": [{"name": name, "title": title} for name, title in self.regimes.items()]}

    def body(self) -> Sequence[Block]:
        return [Table(["Regime", "Title"], [list(pair) for pair in self.regimes.items()])]


def catalogue() -> Catalogue:
    from regime_engine import shipped

    files = Files()
    paths = {name: str(shipped.REGIMES.joinpath(*name.split("."))) + ".regime" for name in shipped_names()}
    return Catalogue(About(), {name: parse(files.source(locate(path, files))).title for name, path in paths.items()})


@frozen
class Item:
    name: str
    kind: str
    unit: str | None
    description: str
    citations: tuple[Cited, ...]
    value: Quantity | None = None
    """An input's value in this case, if it has one."""
    choices: tuple[Plain, ...] | None = None
    uncertainty: str | None = None
    because: str | None = None
    columns: tuple[str, ...] | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "kind": self.kind,
            "unit": self.unit,
            "value": plain(self.value),
            "choices": self.choices and [plain(choice) for choice in self.choices],
            "uncertainty": self.uncertainty,
            "columns": self.columns and list(self.columns),
            "description": self.description,
            "because": self.because,
            "citations": [citation.to_dict() for citation in self.citations],
        }

    def row(self) -> list[str]:
        value = "no value" if self.value is None else self.value.display
        if self.value is not None and len(value) > _LONGEST_VALUE and isinstance(self.value.value, dict):
            value = f"{len(self.value.value)} values"
        choices = f"May be {listed(map(written, self.choices), 'or', most=6)}." if self.choices else ""
        columns = f"Columns: {', '.join(self.columns)}." if self.columns else ""
        about = " ".join(filter(None, [" ".join(self.description.split()), self.because, choices, columns]))
        uncertainty = self.uncertainty if len(self.uncertainty or "") < _LONGEST_VALUE else "+/- …"
        return [
            self.name,
            self.kind,
            "" if self.columns else " ".join(filter(None, [value, uncertainty])),
            about,
            joined(self.citations),
        ]


@frozen(repr=False)
class Contents(Result):
    description: str
    inputs: tuple[Item, ...]
    outputs: tuple[Item, ...]
    scenarios: dict[str, str]
    """What each scenario sets, by its name."""
    regime_files: tuple[str, ...] = ()
    data_files: tuple[DataFile, ...] = ()
    schedules: tuple[str, ...] = ()

    def data(self) -> dict[str, Any]:
        regimes = [{"file": file, "table": None, "read": True, "outside": False} for file in self.regime_files]
        return {
            "title": self.about.title,
            "inputs": [item.to_dict() for item in self.inputs],
            "outputs": [item.name for item in self.outputs],
            "scenarios": list(self.scenarios),
            "output_details": [item.to_dict() for item in self.outputs],
            "scenario_settings": self.scenarios,
            "schedules": list(self.schedules),
            "files": [*regimes, *(found.to_dict() for found in self.data_files)],
        }

    def body(self) -> Sequence[Block]:
        sources = references(citation for item in (*self.inputs, *self.outputs) for citation in item.citations)
        files = [[file_label(file), "a regime", ""] for file in self.regime_files] + list(
            map(_file_row, self.data_files)
        )
        return [
            Paragraph(" ".join(self.description.split())),
            Table(["Input", "Kind", "Value", "Description", "Source"], [item.row() for item in self.inputs]),
            Table(["Output", "Description", "Source"], [[item.name, *item.row()[3:]] for item in self.outputs]),
            Table(["Scenario", "Sets"], [list(pair) for pair in self.scenarios.items()]),
            Table(["Schedule"], [[title] for title in self.schedules]),
            Table(["File", "Holds", "Note"], files if len(files) > 1 else []),
            Heading("Sources" if sources else ""),
            Paragraph(sources),
        ]


def _file_row(found: DataFile) -> list[str]:
    notes = ["No formula reads it."] * (not found.is_read) + ["It is outside the regime's folder."] * found.is_outside
    return [file_label(found.file), f"table {found.table.name}", " ".join(notes)]


def contents(setup: Setup) -> Contents:
    session, root = setup.session(), setup.program.root
    inputs = [found for name, found in setup.program.definitions.items() if found.is_input and PARENT not in name]
    return Contents(
        About.of(session),
        root.module.file.description,
        tuple(_item(session, found) for found in inputs if found.kind != "date"),
        tuple(_item(session, root.values[name]) for name in setup.program.outputs),
        {
            name: ", ".join(one_line(setting.span.text) for setting in scenario.settings)
            for name, scenario in root.module.scenarios.items()
            if not name.startswith(PARENT)
        },
        tuple(regime_files(setup)),
        tuple(data_files(setup)),
        tuple(root.module.schedules),
    )


def _item(session: Session, definition: Definition) -> Item:
    declaration, value = definition.declaration, None
    citations = cited(definition.scope, declaration.citations)
    if definition.is_input and not isinstance(declaration, tree.Table):
        answer = session.ask(Ref(definition.name))
        value = None if answer.failure else Quantity.of(answer, session)
        if answer.node and answer.node.expr and isinstance(answer.whole, Step) and value is not None:
            citations = tuple(
                dict.fromkeys(working(session, answer.node.expr, answer.node.frame).citations + citations)
            )
    choices = choices_of(definition)
    return Item(
        definition.name,
        definition.kind,
        definition.unit,
        declaration.description,
        citations,
        value,
        None if choices is None else tuple(choices),
        one_line(definition.spread.span.text) if definition.spread else None,
        definition.because,
        tuple(column.name.name for column in declaration.columns) if isinstance(declaration, tree.Table) else None,
    )
