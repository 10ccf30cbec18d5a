"""From files to a program: finding them, joining `extends` and `use`, and the checks that need no values."""
