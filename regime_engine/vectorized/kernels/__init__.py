"""Steps compiled to numpy.

Every value is a float: a truth is 0 or 1, a date counts days from 1970, and a text is its place in a table. Each
comes with a bound on its distance from the exact value. NaN stands for a failure, and for a decision that the bound
leaves open. Such a row is worked out exactly instead, so floats never decide anything that they could get wrong.
"""
