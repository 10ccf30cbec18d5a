"""From the text of a regime to its syntax tree, and back."""
