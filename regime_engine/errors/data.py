"""What can be wrong with a table, a data file, or a file of inputs or cases."""

from regime_engine.errors.base import RegimeError, RegimeWarning


class NotATable(RegimeError):
    """A data file is damaged, locked with a password, or not a kind of table that can be read."""

    code = "not-a-table"


class UnclosedQuote(RegimeError):
    """A cell of a data file opens a quotation mark and does not close it."""

    code = "unclosed-quote"


class UnknownSheet(RegimeError):
    """The workbook has no such sheet."""

    code = "unknown-sheet"


class AmbiguousSheet(RegimeError):
    """Several sheets of the workbook have the table's headers."""

    code = "ambiguous-sheet"


class HeaderNotFound(RegimeError):
    """A declared column is not in the data file."""

    code = "header-not-found"


class AmbiguousHeader(RegimeError):
    """A header stands over two columns of the data file."""

    code = "ambiguous-header"


class NoData(RegimeError):
    """A file has no rows of data."""

    code = "no-data"


class UnevenRow(RegimeError):
    """A row's cells do not line up with the headers."""

    code = "uneven-row"


class UnreadableCell(RegimeError):
    """A cell does not hold what its column is declared to hold."""

    code = "unreadable-cell"


class AmbiguousDates(RegimeError):
    """Nothing shows whether the day or the month comes first."""

    code = "ambiguous-dates"


class AmbiguousDecimal(RegimeError):
    """Nothing shows whether a comma or a point marks decimals or thousands."""

    code = "ambiguous-decimal"


class BadInputsFile(RegimeError):
    """A file of inputs or of cases is not laid out as names and values."""

    code = "bad-inputs-file"


class RepeatedEntry(RegimeError):
    """A file of inputs or of cases gives one name twice."""

    code = "repeated-entry"


class EmptyEntry(RegimeError):
    """A file of inputs or of cases has a name with no value."""

    code = "empty-entry"


class SmallPercentages(RegimeWarning):
    """The numbers of a `percent` column are so small that they may be fractions."""

    code = "small-percentages"


class AssumedCentury(RegimeWarning):
    """Dates have two-digit years that could be in either century."""

    code = "assumed-century"


class DoubtfulRow(RegimeWarning):
    """A row that was read looks like a total, or one that was skipped looks like data."""

    code = "doubtful-row"


class DoubtfulColumn(RegimeWarning):
    """With the years across, a column of numbers was left out, though its header may be meant for a year."""

    code = "doubtful-column"


class LaterBlock(RegimeWarning):
    """A file has another block of rows that fits the table, and only the first was read."""

    code = "later-block"


class MixedFrequencies(RegimeWarning):
    """A column lists years, quarters or months together, and only the finest were read."""

    code = "mixed-frequencies"


class LikelyGap(RegimeWarning):
    """A number such as -99.99 was read as a value, though it looks like a mark for a gap."""

    code = "likely-gap"


class AssumedYearLast(RegimeWarning):
    """Dates were read with the year last, though they make a closer series with the year first."""

    code = "assumed-year-last"


class GapInPeriod(RegimeWarning):
    """The data have no values for a good part of the period that `between` was asked for."""

    code = "gap-in-period"


class OutOfOrder(RegimeWarning):
    """The first or last few of a series were taken, but it is not written oldest first."""

    code = "out-of-order"


class DoubtfulYield(RegimeWarning):
    """A bond's yield is above 100% a year, as when a rate lacks its `%` or a price is not per 100."""

    code = "doubtful-yield"
