"""Faults in a regime's names and structure, and in how it is asked for. They need no value to show."""

from regime_engine.errors.base import RegimeError, RegimeWarning


class NoSuchRegime(RegimeError):
    """A regime named on the command line, or by `use` or `extends`, cannot be found."""

    code = "no-such-regime"


class UnreadableFile(RegimeError):
    """A file does not exist or cannot be opened."""

    code = "unreadable-file"


class UnwritableFile(RegimeError):
    """A file cannot be written. Whatever was there before is left whole."""

    code = "unwritable-file"


class PathOutside(RegimeError):
    """A table may read only from the regime's folder or the current one. Pass the file with `--data`."""

    code = "path-outside"


class CircularFiles(RegimeError):
    """Files `use` or `extend` each other in a circle."""

    code = "circular-files"


class DeclaredTwice(RegimeError):
    """A name or id is declared twice. To replace a parent's declaration, write `override`."""

    code = "declared-twice"


class BadOverride(RegimeError):
    """`override` names something that the parent does not declare."""

    code = "bad-override"


class UnknownName(RegimeError):
    """No value, scenario, table or figure has this name."""

    code = "unknown-name"


class UnknownFunction(RegimeError):
    """No function has this name. For a spreadsheet function, the message gives the one to use."""

    code = "unknown-function"


class UnknownSource(RegimeError):
    """A citation names a source that is not declared with `source`."""

    code = "unknown-source"


class BadArguments(RegimeError):
    """A call has too few or too many arguments, or names one that the function does not have."""

    code = "bad-arguments"


class FunctionReadsValue(RegimeError):
    """A function reads an input, a formula or the date. Pass it as an argument."""

    code = "function-reads-value"


class RecursiveFunction(RegimeError):
    """A function calls itself. Use an indexed `let` for a roll-forward."""

    code = "recursive-function"


class InputReadsValue(RegimeError):
    """An input's value reads another input or a formula. Make it a `let`."""

    code = "input-reads-value"


class NotAChoice(RegimeError):
    """An option is given, matched or compared with a value that it cannot take."""

    code = "not-a-choice"


class MissingArm(RegimeError):
    """A `match` on an option leaves out one of its choices."""

    code = "missing-arm"


class BareRate(RegimeError):
    """A rate is written as a bare number of size 1 or more, such as `4.04` for `4.04%`."""

    code = "bare-rate"


class FinancialYear(RegimeError):
    """A key is written as `2025/26` or `2025-26`, which is arithmetic. Write `2026`, or put it in quotes."""

    code = "financial-year"


class BadSetting(RegimeError):
    """Something is set that cannot be, is set twice, or is given a value that is not a literal of its kind."""

    code = "bad-setting"


class BadCircular(RegimeError):
    """`circular` names something that is not a formula of the regime."""

    code = "bad-circular"


class BadFigure(RegimeError):
    """A printed figure is neither a literal nor a cell of an inline table, so its precision is unknown."""

    code = "bad-figure"


class Usage(RegimeError):
    """A command or a Python call is given arguments that it cannot use."""

    code = "usage"


class DigitsForStep(RegimeWarning):
    """`round(x, 2)` rounds to a multiple of 2. For two decimals the step is `0.01`."""

    code = "digits-for-step"


class NoOutput(RegimeWarning):
    """`run` was given no name, and the regime declares no `output`."""

    code = "no-output"


class UnusedInput(RegimeWarning):
    """No formula, guard or figure reads this input."""

    code = "unused-input"


class UncitedInput(RegimeWarning):
    """An input has no citation."""

    code = "uncited-input"


class Internal(RegimeError):
    """A fault in the program itself. No result is given. Set `REGIME_DEBUG=1` for the details to report."""

    code = "internal"
