"""A workbook's empty cell."""


class Blank(str):
    """It is a text, so that plain arithmetic refuses it and only the `sheet` library reads it as zero."""

    __slots__ = ()


BLANK = Blank()
