"""`solve`: the value of one input that would give a result."""
