"""Steps: single operations on earlier steps, built on demand for the analyses that look inside a formula."""
