"""Deciding whether a claim is true for all inputs.

Each side becomes a rational function of the inputs and of atoms, such as a root or a choice, and sympy's polynomials
settle most claims by cancellation. What is left rests on signs and conditions, which z3 decides. Every rule is
sound wherever both sides have a value, so a gap in them can only give `unknown`.
"""
