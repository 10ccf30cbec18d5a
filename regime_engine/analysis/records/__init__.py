"""A run frozen in one file, with all that it needs. `docs/records.md` describes the format."""
