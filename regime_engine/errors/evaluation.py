"""Faults that show while a value is worked out."""

from regime_engine.errors.base import RegimeError, RegimeWarning


class MissingInput(RegimeError):
    """An input that has no value is needed. Give it one in the regime, or with `--set`."""

    code = "missing-input"


class MissingDate(MissingInput):
    """A `dated` rule is needed but there is no date. Declare `as_at`, or pass `--at`."""

    code = "missing-date"


class MissingCell(RegimeError):
    """A calculation uses an empty cell. Fill it in, or leave it out with `where present(…)`."""

    code = "missing-cell"


class OutsideDates(RegimeError):
    """The date lies outside what a `dated` rule, or a series passed to `between`, covers."""

    code = "outside-dates"


class WrongKind(RegimeError):
    """A number, date, text, truth value, row or series stands where another kind is needed."""

    code = "wrong-kind"


class DivisionByZero(RegimeError):
    """A divisor is zero."""

    code = "division-by-zero"


class Undefined(RegimeError):
    """A function has no value for these arguments, such as the root of a negative number or the mean of nothing."""

    code = "undefined"


class NoSuchKey(RegimeError):
    """A series has no element with this key, or a row has no such column."""

    code = "no-such-key"


class RepeatedKey(RegimeError):
    """Two elements of a series, or two rows of a table, have the same key."""

    code = "repeated-key"


class DifferentKeys(RegimeError):
    """Two series that are paired by key do not have the same keys."""

    code = "different-keys"


class NoArm(RegimeError):
    """No arm of a `match` fits the value, and there is no `else`."""

    code = "no-arm"


class Cycle(RegimeError):
    """A value needs itself under the same inputs and date. Break the loop, or find the value with `solve`."""

    code = "cycle"


class NoRoot(RegimeError):
    """`solve` found no root in its bracket. A pole or a jump is not a root."""

    code = "no-root"


class ManyRoots(RegimeError):
    """`solve` found more than one root. Narrow the bracket to the one that you mean."""

    code = "many-roots"


class NoDerivative(RegimeError):
    """`derivative` or `sd` is taken at a kink or a jump, or against something that cannot vary."""

    code = "no-derivative"


class BadUncertainty(RegimeError):
    """A standard error is negative or absent, or a distribution's bounds are out of order."""

    code = "bad-uncertainty"


class BadCorrelation(RegimeError):
    """A correlation is outside -1 to 1, is given twice, or cannot hold together with the others."""

    code = "bad-correlation"


class RequireFailed(RegimeError):
    """The condition of a `require` is false, so no result is given."""

    code = "require"


class Refused(RegimeError):
    """The regime itself refuses this case, with `error("…")`."""

    code = "refused"


class Unexplored(RegimeError):
    """Not a user's fault: a path that was left unexpanded. Whoever meets it expands that case afresh."""

    code = "unexplored"
    internal = True


class CheckFailed(RegimeWarning):
    """The condition of a `check` is false. Results are still given, and the exit status is 1."""

    code = "check"
    severity = "finding"


class UntestedGuard(RegimeWarning):
    """A `require` or `check` reads an input that has no value, so it could not be tested."""

    code = "untested-guard"


class SuspectFraction(RegimeWarning):
    """A bare number for a rate is far larger than the value that it replaces or stands beside. A `%` may be missing."""

    code = "suspect-fraction"


class UnreachedChange(RegimeWarning):
    """A changed input, date or data file does not reach any of the values asked for."""

    code = "unreached-change"


class ErrorsCut(RegimeWarning):
    """Setting a formula, or overriding an input, has left an uncertainty out of `sd` or a simulation."""

    code = "errors-cut"


class EmptyClaim(RegimeWarning):
    """The `for` of an `expect` or an `identity` has no passes, so nothing is tested."""

    code = "empty-claim"


class HeldByScenario(RegimeWarning):
    """A scenario computes one input from another. Once set it is an input, so it does not follow a slope."""

    code = "held-by-scenario"
