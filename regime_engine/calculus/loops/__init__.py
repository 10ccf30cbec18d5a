"""Circular formulas as systems of equations. A solution is ordinary steps, so every analysis can read it."""
