"""Why two regimes, or two cases of one, give different results."""
