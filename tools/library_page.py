"""Write docs/library.md from the descriptions in regimes/std. Run it as `python tools/library_page.py`."""

from pathlib import Path

from regime_engine.places import Source
from regime_engine.syntax import tree
from regime_engine.syntax.parser import parse

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "library.md"

INTRODUCTION = """\
<!-- Written by tools/library_page.py from regimes/std. Edit the functions there, and run it again. -->

# The finance library

Every regime can call these functions as `std.name(…)`, with arguments in order or by name. They are written in the
regime language, so `regime explain` opens them like any other formula. Rates are written `7%` or `0.07`, and leverage
is debt over debt plus equity.

```regime
regime "Using the library"
let equity_beta = std.relever(asset_beta = 0.35, leverage = 40%)
output wacc: percent = std.vanilla_wacc(equity = std.capm(4%, equity_beta, 6%), debt = 6%, leverage = 40%)
```"""


def topics() -> list[tree.File]:
    paths = sorted((ROOT / "regimes" / "std").glob("*.regime"))
    return [parse(Source(path.name, path.read_text(encoding="utf-8"))) for path in paths]


def functions(topic: tree.File) -> list[tree.Function]:
    return [found for found in topic.declarations if isinstance(found, tree.Function)]


def anchor(heading: str) -> str:
    return "#" + heading.lower().replace(" ", "-")


def contents_row(topic: tree.File) -> str:
    links = ", ".join(f"[`{each.name.name}`]({anchor(each.name.name)})" for each in functions(topic))
    return f"| [{topic.title}]({anchor(topic.title)}) | {links} |"


def entry(function: tree.Function) -> str:
    formula = function.span.source.text[function.span.start : function.body.span.end]
    cited = "; ".join(f"[{citation.source.name}](#sources), {citation.where}" for citation in function.citations)
    return (
        f"### {function.name.name}\n\n{function.description}\n\n```regime fragment\n{formula}\n```\n\nSource: {cited}."
    )


def source_rows(library: list[tree.File]) -> list[str]:
    declared = {
        (found.name.name, found.reference)
        for topic in library
        for found in topic.declarations
        if isinstance(found, tree.SourceDeclaration)
    }
    return [f"| {name} | {reference} |" for name, reference in sorted(declared)]


def page() -> str:
    library = topics()
    blocks = [INTRODUCTION, "\n".join(["| Topic | Functions |", "|---|---|", *map(contents_row, library)])]
    for topic in library:
        blocks += [f"## {topic.title}", *map(entry, functions(topic))]
    blocks += ["## Sources", "\n".join(["| Id | Document |", "|---|---|", *source_rows(library)])]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
