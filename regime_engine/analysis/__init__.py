"""The questions that users ask of a regime. Each is a walk over its graph, and gives a Result."""
