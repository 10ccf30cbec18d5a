"""Turns a program and a case into steps. Series, functions, `match`, `dated`, `with` and `at` end here."""
