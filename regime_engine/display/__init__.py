"""A result says what to show as a list of blocks, once. They are drawn for a terminal, as Markdown or as HTML."""

from regime_engine.display.blocks import Block, Code, Heading, Paragraph, Table
from regime_engine.display.markup import as_html, as_markdown
from regime_engine.display.terminal import as_text

__all__ = ["Block", "Code", "Heading", "Paragraph", "Table", "as_html", "as_markdown", "as_text"]
