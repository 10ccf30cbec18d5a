"""How a value moves with its inputs: `sensitivity`, `formula` and `solve`."""
