"""Regulatory cost-of-capital determinations as small, cited, executable texts."""
