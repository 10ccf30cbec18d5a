"""Help with writing a regime: `new`, `check` and `fmt`."""
