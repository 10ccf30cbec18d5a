"""Faults in many cases at once, and in a comparison of two."""

from __future__ import annotations

from regime_engine.errors.base import RegimeError, RegimeWarning


class BadVariation(RegimeError):
    """The values to try for an input cannot be read. Write `a,b,c` or `LOW..HIGH:STEP`, or give equally long arrays."""

    code = "bad-variation"


class WorkersFailed(RegimeError):
    """The cluster cannot be reached, or its workers cannot do the work. The same seed gives the same answer here."""

    code = "workers-failed"


class RejectedDraws(RegimeWarning):
    """Some draws fail a `require` and are left out, so the statistics describe only the rest."""

    code = "rejected-draws"


class NothingUncertain(RegimeWarning):
    """A simulated value rests on no uncertain input, so every draw gives the same. Give an input a `+/-`."""

    code = "nothing-uncertain"


class NothingChanged(RegimeWarning):
    """The two sides of a `diff` agree in everything that the result rests on."""

    code = "nothing-changed"


class ChangesGrouped(RegimeWarning):
    """Some changes give no result unless they are made together, so `diff` counts them as one."""

    code = "changes-grouped"


class SampledShares(RegimeWarning):
    """There are too many changes to try every mix, so `diff` estimates their contributions from seeded samples."""

    code = "sampled-shares"


class UnitsDiffer(RegimeWarning):
    """A value has another unit on each side of a `diff`, which compares the numbers as they are."""

    code = "units-differ"
