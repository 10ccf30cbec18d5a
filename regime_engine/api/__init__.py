"""The public Python API. Every command is one call here."""
