"""The graph of steps that every regime becomes, and the mathematics on it. It knows nothing of the syntax."""
