"""What limits a proof, a bound, a root or a standard error."""

from regime_engine.errors.base import RegimeWarning


class SampledRoot(RegimeWarning):
    """A `solve` found one root, but that it is the only one in its bracket was sampled and not proved."""

    code = "sampled-root"


class KinkNearby(RegimeWarning):
    """A kink or a jump lies within two standard errors, so `sd`, which reads the slopes at one point, may mislead."""

    code = "kink-nearby"


class RangeNarrowed(RegimeWarning):
    """A `require` forbids part of the ranges given to `regime bounds`, so the bounds are for the rest."""

    code = "range-narrowed"
