"""Fuzz the parser and the formatter: `python fuzz/parser.py -max_total_time=120`, with the `fuzz` extra installed.

Any bytes must give either a tree or errors that can be drawn. A tree must survive formatting, and the layout settle.
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["regime_engine"]):
    from regime_engine.errors import RegimeError
    from regime_engine.errors.syntax import CannotFormat
    from regime_engine.places import Source
    from regime_engine.shipped import REGIMES
    from regime_engine.syntax import diagnosis  # noqa: F401 (the parser loads it late, too late to be instrumented)
    from regime_engine.syntax.formatter import format_source
    from regime_engine.syntax.lexer import KEYWORDS, SIGNS
    from regime_engine.syntax.literals import decode, read_literal
    from regime_engine.syntax.parser import parse_expression

HEADER = b'regime "t"\n'


def check(content: bytes) -> None:
    text = content.decode("utf-8", "replace")
    for attempt in (
        lambda: read_literal(text),
        lambda: parse_expression(Source("t", text)),
        lambda: check_layout(decode(content, "t")),
        lambda: check_layout(decode(HEADER + content, "t")),
    ):
        try:
            attempt()
        except CannotFormat:
            # Only a `#` or a citation among a table's bars is known to read differently once they are lined up.
            if "|" not in text:
                raise
        except RegimeError as error:
            error.drawn()


def check_layout(source: Source) -> None:
    once = format_source(source)
    if format_source(Source("t", once)) != once:
        raise AssertionError("The layout does not settle.")


def main() -> None:
    work = Path(tempfile.mkdtemp(prefix="regime-fuzz-"))
    corpus, words = work / "corpus", work / "words"
    corpus.mkdir()
    paragraphs = (part for path in REGIMES.rglob("*.regime") for part in path.read_bytes().split(b"\n\n"))
    for number, paragraph in enumerate(paragraphs):
        (corpus / str(number)).write_bytes(paragraph)
    words.write_text("".join(f'" {word} "\n' for word in KEYWORDS | SIGNS), encoding="utf-8")
    options = [f"-dict={words}", f"-artifact_prefix={work}/", "-max_len=400", "-timeout=10"]
    atheris.Setup([sys.argv[0], *options, *sys.argv[1:], str(corpus)], check)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
