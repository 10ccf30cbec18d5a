"""Faults in how a regime is written."""

from regime_engine.errors.base import RegimeError, RegimeWarning


class BadEncoding(RegimeError):
    """The file is not text in UTF-8, or in UTF-16 with a byte order mark."""

    code = "encoding"


class MissingHeader(RegimeError):
    """The file does not begin with `regime "Title"`."""

    code = "missing-header"


class BadSyntax(RegimeError):
    """A word or a sign stands where the language does not allow it, or one is missing."""

    code = "syntax"


class ForeignNotation(BadSyntax):
    """Something is written as a spreadsheet, a word processor or another language would have it."""

    code = "foreign-notation"


class Unclosed(BadSyntax):
    """A bracket or a quotation mark has no partner."""

    code = "unclosed"


class ReservedWord(BadSyntax):
    """One of the eleven reserved words is used as a name."""

    code = "reserved-word"


class MalformedNumber(BadSyntax):
    """A number has zero padding, a comma, a currency sign or something else that numbers do not have."""

    code = "malformed-number"


class MalformedDate(BadSyntax):
    """A date is not a day of the calendar written as year-month-day, such as `2008-04-01`."""

    code = "malformed-date"


class MissingReason(RegimeError):
    """A judgement, an assumption, an erratum or a tolerance does not say why with `because`."""

    code = "missing-reason"


class Repeated(RegimeError):
    """An arm, an argument, a choice, a column or a clause is given twice."""

    code = "repeated"


class ArmOrder(RegimeError):
    """The arms of a `dated` or a `match` are out of order."""

    code = "arm-order"


class BadChoices(RegimeError):
    """An option's range of choices is empty, or does not run between whole numbers."""

    code = "option-range"


class UnknownUnit(RegimeError):
    """A unit is neither one of the language's nor a label in quotes."""

    code = "unknown-unit"


class MalformedUnit(RegimeError):
    """A `unit` line does not declare one plain label, as a base unit or as a multiple of declared units."""

    code = "malformed-unit"


class BadDistribution(RegimeError):
    """An uncertainty names an unknown distribution, or gives it the wrong number of arguments."""

    code = "distribution"


class MalformedTable(RegimeError):
    """A table's header, one of its rows or its `by` does not fit its columns."""

    code = "malformed-table"


class BadFileArguments(RegimeError):
    """The arguments of `file(...)` are not a path followed by the named options that it takes."""

    code = "file-arguments"


class MalformedSolve(RegimeError):
    """A `solve` is not of the form `solve(k in low..high where a == b)`."""

    code = "malformed-solve"


class MalformedClaim(RegimeError):
    """An `expect` or an `identity` has a faulty id, or parts that do not go together."""

    code = "malformed-claim"


class CannotFormat(RegimeError):
    """The standard layout would change what a file means, so `regime fmt` leaves it alone."""

    code = "cannot-format"


class CommaInNumber(RegimeWarning):
    """A comma between digits separates two numbers, but looks like part of one."""

    code = "comma-in-number"


class PlusMinus(RegimeWarning):
    """`+-` subtracts, where `+/-` would give a standard error."""

    code = "plus-minus"
