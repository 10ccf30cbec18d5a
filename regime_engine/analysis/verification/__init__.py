"""Whether the printed figures and algebraic claims hold, and why not: `verify`."""
