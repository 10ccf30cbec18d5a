"""Size limits of the page. Past each it says what it leaves out, and which command gives it."""

RESULTS = 200
DECLARATIONS = 600
WORKINGS = 1_500
"""Values with their numbers filled in. Past this, each declaration still shows a few."""
ROWS = 60
"""Of one table or series."""
LINKS = 40
"""Neighbours of one value."""
SENSITIVITIES = 8
SLOPES = 20
SLOPE_CHARACTERS = 160
CLAIMS = 500
