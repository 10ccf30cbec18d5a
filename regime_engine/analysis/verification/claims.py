"""Each `expect` and `identity`, once for every pass of its `for`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Generic, TypeVar

from attrs import frozen

from regime_engine.errors import did_you_mean
from regime_engine.errors.evaluation import EmptyClaim
from regime_engine.errors.program import DeclaredTwice, UnknownName
from regime_engine.names import bare
from regime_engine.runtime.loops import turns
from regime_engine.runtime.nodes import Frame
from regime_engine.runtime.session import Session
from regime_engine.steps.series import as_step
from regime_engine.steps.tasks import run
from regime_engine.syntax import tree

C = TypeVar("C", bound=tree.Claim)


@frozen(eq=False)
class Claim(Generic[C]):
    id: str
    declaration: C
    frame: Frame


def passes(session: Session, declaration: C) -> Iterator[Claim[C]]:
    for frame, _ in run(turns(session.ex, declaration.loops, session.frame)):
        words = []
        for part in declaration.id:
            if isinstance(part, tree.Expr):
                value = session.evaluate(part, frame).value or session.b.true
                session.b.span = part.span
                part = bare(session.ex.assume(as_step(session.b, value, part.span)))
            words.append(part)
        yield Claim("".join(words), declaration, frame)


def claims(session: Session, kind: type[C]) -> list[Claim[C]]:
    found: dict[str, Claim[C]] = {}
    for declaration in session.program.root.module.every(kind):
        made = list(passes(session, declaration))
        if not made:
            warning = EmptyClaim(
                "This tests nothing: its `for` has no passes.", declaration.id_span, "Check its `where`."
            )
            session.warnings.append(warning)
        for claim in made:
            first = found.setdefault(claim.id, claim)
            if first is not claim:
                hint = 'Give each its own. Under `for`, put the loop\'s variable in it: `"row-{r.year}"`.'
                note = f"It is first used at {first.declaration.id_span.place}."
                raise DeclaredTwice(f'The id "{claim.id}" is used twice.', declaration.id_span, hint, [note])
    return list(found.values())


def claim_named(session: Session, id: str) -> Claim[tree.Expect]:
    known = {claim.id: claim for claim in claims(session, tree.Expect)}
    if id not in known:
        raise UnknownName(
            f'No `expect` has the id "{id}".', hint=did_you_mean(id, known) or "`regime verify` lists them."
        )
    return known[id]
