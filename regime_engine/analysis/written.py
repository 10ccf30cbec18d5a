"""The result of a command whose work is a file."""

from collections.abc import Sequence
from typing import Any

from attrs import frozen

from regime_engine.analysis.results import Result
from regime_engine.display import Block, Paragraph


@frozen(repr=False)
class Written(Result):
    file: str
    notes: tuple[str, ...] = ()

    def data(self) -> dict[str, Any]:
        return {"file": self.file, "notes": list(self.notes)}

    def body(self) -> Sequence[Block]:
        return [Paragraph("\n".join([f"Wrote {self.file}.", *self.notes]))]
