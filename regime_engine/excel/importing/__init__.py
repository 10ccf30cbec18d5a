"""From a workbook to a regime's text.

`rewriting` gives each formula one spelling, `model` finds what is needed and what kinds of value it can have,
`layout` groups cells into declarations, `labels` and `naming` key and name them, `references` and `expressions`
write the formulas, and `writer` the files.
"""
