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
BOUNDS = 2
"""Results whose range is given."""
SLOPES = 20
SLOPE_CHARACTERS = 300
CLAIMS = 500
CHARTS = 4
"""Of one schedule, which has a chart for each unit."""
POINTS = 400
"""Along one chart."""
CHOICES = 12
"""Of all the options that are set side by side. Each is a run of its own."""
COMPARED_VALUES = 5_000
"""A regime that works out more values than this is not run again for each choice."""
