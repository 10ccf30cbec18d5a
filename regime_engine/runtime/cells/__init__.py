"""The fast evaluator, for a caller that wants values alone.

Each distinct formula is compiled once into closures over plain numbers, and a cell is then just its value. What the
closures do not cover, and whatever fails, is declined: the general evaluator works that one cell out, with its steps
and its error. So the language has one meaning, and this package only ever takes a short cut to it.
"""


class NotSmooth(Exception):
    """The slopes meet a kink, a jump or a rounding, which only the general evaluator can treat."""
