"""Reads a workbook's cells, stored values and formulas. Nothing in it is ever run or followed."""
