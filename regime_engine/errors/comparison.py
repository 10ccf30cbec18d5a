"""What a reader of a `diff` should know about how it was split."""

from regime_engine.errors.base import RegimeWarning


class NothingChanged(RegimeWarning):
    """The two sides of a `diff` agree in everything that the result rests on."""

    code = "nothing-changed"


class ChangesGrouped(RegimeWarning):
    """Some changes give no result unless they are made together, so `diff` counts them as one."""

    code = "changes-grouped"


class SampledShares(RegimeWarning):
    """There are too many changes to try every mix, so `diff` estimates their contributions from seeded samples."""

    code = "sampled-shares"
