"""The formatter's steps: tokens become pieces, pieces get their line breaks, and lines get their columns."""
