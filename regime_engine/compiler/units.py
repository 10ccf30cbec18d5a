"""Units of measure."""

from __future__ import annotations

from fractions import Fraction

from attrs import frozen


@frozen
class Conversion:
    """A value in the unit `source`, times `factor`, is the same amount in the unit `target`."""

    factor: Fraction
    source: str
    target: str
