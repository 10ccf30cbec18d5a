"""Algebra on the graph: readable formulas, and proofs. sympy is only ever handed trees, never text."""
