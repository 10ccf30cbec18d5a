"""Derivatives, kinks and the smooth model, as rewrites from steps to steps."""
