"""What the groups of `Regime`'s methods share."""

import os
from collections.abc import Iterable
from typing import TypeAlias

from attrs import field, frozen

from regime_engine.runtime.session import Setup

FilePath: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Iterable[str]


def as_list(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


@frozen(eq=False, repr=False)
class Questions:
    """A regime in one case. Each method imports the module that does its work, so a run does not pay for the rest."""

    setup: Setup = field(repr=False)
    name: str
