"""Finds the slips in a workbook, and ranks them by their effect on its outputs."""
