"""Excel workbooks as models, with their formulas. Workbooks as data are read in `tables`."""
