"""The sizes past which the engine refuses, rather than run out of time or memory."""

REGIME_BYTES = 10_000_000
NESTING = 100
VALUES = 2_000_000
CASE_DEPTH = 1_000
DATA_BYTES = 200_000_000
DATA_ROWS = 2_000_000
EXPONENT = 1_000
EXACT_DIGITS = 2_000
SYMBOLIC_SECONDS = 10.0
