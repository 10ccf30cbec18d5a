"""`serve`: the report as a live page, for this computer only."""
