"""`paths`: one slope, split among the routes that it takes through the named values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import sympy
from attrs import evolve, frozen

from regime_engine import limits
from regime_engine.analysis.results import Quantity, Result, figure, plain
from regime_engine.analysis.sensitivity.effects import Effect, Gradient, effects_on, labelled
from regime_engine.analysis.sensitivity.routes import Routes
from regime_engine.analysis.sensitivity.slope_formulas import MOST_STEPS, values_shown
from regime_engine.analysis.sensitivity.zero_slopes import reasons
from regime_engine.display import Block, Heading, Paragraph, Table, as_csv, as_latex
from regime_engine.errors import listed
from regime_engine.errors.evaluation import NoDerivative
from regime_engine.errors.program import Usage
from regime_engine.names import decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import ZERO, total
from regime_engine.operators.operator import Expr
from regime_engine.runtime.session import Setup
from regime_engine.steps.step import Step
from regime_engine.symbolic.chain_printing import ChainTypesetter, NamedSlope, in_python
from regime_engine.symbolic.chain_rule import Chain
from regime_engine.symbolic.time_limit import limited
from regime_engine.symbolic.typesetting import Equation, Typesetter, Written, equations

_MOST_PATHS, _MOST_VALUES, _MOST_NAMES_SHOWN = 20, 12, 9
_WIDEST_CELL, _WIDEST_LINE = 42, 9
_RAISES, _LOWERS = "#2b6ca3", "#d1743a"


@frozen
class Path:
    through: tuple[str, ...]
    """From the input to the result."""
    contribution: Fraction
    """The product of the partial slopes on the way."""
    named: NamedSlope | None = None
    written: Written | None = None
    steps: tuple[Equation, ...] = ()

    @property
    def route(self) -> str:
        """The values between the two ends."""
        names = list(self.through[1:-1])
        if len(names) > _MOST_NAMES_SHOWN:
            names[4:-4] = [f"{len(names) - 8:,} more"]
        return " -> ".join(names) or "directly"

    def to_dict(self) -> dict[str, Any]:
        named = self.named.to_dict() if self.named else {"formula": None, "steps": [], "values": {}}
        return {"through": list(self.through), "contribution": plain(self.contribution)} | named


@frozen
class Link:
    """From one value to another that reads it, by their places among the `values`."""

    source: int
    user: int
    contribution: Fraction


@frozen(repr=False)
class Paths(Result):
    output: Quantity
    label: str
    effect: Effect
    count: int
    paths: tuple[Path, ...]
    """The largest by size."""
    through: tuple[tuple[str, Fraction], ...]
    """The values between the two ends that carry the most, with the sum over all paths through each."""
    values: tuple[str, ...]
    links: tuple[Link, ...]
    """What the listed paths are made of."""
    rounding_ignored: tuple[str, ...]
    key: Table

    @property
    def total(self) -> Fraction:
        assert self.effect.derivative is not None
        return self.effect.derivative

    @property
    def rest(self) -> Fraction:
        """The sum over the paths that are not listed."""
        return total([self.total, *(-path.contribution for path in self.paths)]) if self.unlisted else ZERO

    @property
    def unlisted(self) -> int:
        return self.count - len(self.paths)

    def share(self, part: Fraction) -> str:
        ratio = part / self.total if self.total else None
        return "" if ratio is None else figure(f"{float(ratio):.1%}" if abs(ratio) < 1e6 else _number(ratio), ratio)

    def data(self) -> dict[str, Any]:
        cited = {key: text for key in ("cell", "label") if (text := getattr(self.effect, key))}
        return {
            "output": self.output.name,
            "input": self.effect.input,
            "total": plain(self.total),
            "count": self.count,
            "paths": [path.to_dict() for path in self.paths],
            "rest": plain(self.rest),
            "through": [{"name": name, "contribution": plain(part)} for name, part in self.through],
            "rounding_ignored": list(self.rounding_ignored),
        } | cited

    def body(self) -> Sequence[Block]:
        effect, numbered = self.effect, list(enumerate(self.paths, 1))
        long = {n: path.written for n, path in numbered if path.written and len(path.written.text) > _WIDEST_CELL}
        cells = ["below" if n in long else path.written.cell() if path.written else "" for n, path in numbered]
        lines = [(_path_name(n), written) for n, written in long.items()]
        lines += dict.fromkeys(step for path in self.paths for step in path.steps)
        name = effect.input + labelled(effect.label, effect.cell)
        summary = f"Its slope in {name} is {_number(self.total)}, along {_counted(self.count)}."
        blocks: list[Block] = [Paragraph(f"{self.output!r}{self.label}\n{summary}"), self._table(cells)]
        blocks += [equations(lines)] if lines else []
        if self.through and self.count > 1:
            rows = [[name, _number(part), self.share(part)] for name, part in self.through]
            blocks += [Heading("All paths through each value"), Table(["Value", "Contribution", "Share"], rows, [1, 2])]
        notes = [
            (effect.reason, f"The slope is 0: {effect.reason}."),
            (any("'" in name for name in self.values), "A prime marks a value under a `with` or an `at`."),
            (self.rounding_ignored, f"The slopes look through the rounding in {listed(self.rounding_ignored)}."),
        ]
        return [*blocks, Paragraph("\n".join(note for applies, note in notes if applies))]

    def _table(self, formulas: Sequence[str]) -> Table:
        rows = [
            [str(number), path.route, _number(path.contribution), self.share(path.contribution), formula]
            for number, (path, formula) in enumerate(zip(self.paths, formulas, strict=True), 1)
        ]
        if self.unlisted:
            rows.append(["", f"the other {_counted(self.unlisted)}", _number(self.rest), self.share(self.rest), ""])
        return Table(["Path", "Through", "Contribution", "Share", "As a formula"], rows, [0, 2, 3])

    def latex(self) -> str:
        return as_latex([*self.blocks(), self.key])

    def csv(self) -> str:
        return as_csv([self._table([path.written.text if path.written else "" for path in self.paths])])

    def dot(self) -> str:
        """For Graphviz. A line's width is the size of all that passes along it, and its colour the sign."""
        lines = ["digraph paths {", "  rankdir=LR;", '  node [shape=box, style=rounded, fontname="Helvetica"];']
        lines.append('  edge [arrowhead=none, fontname="Helvetica", fontsize=11];')
        for number, name in enumerate(self.values):
            text = " ".join(name.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;").splitlines())
            lines.append(f'  n{number} [label="{text}"];')
        widest = max((abs(link.contribution) for link in self.links), default=0) or 1
        for link in self.links:
            width, part = 0.5 + _WIDEST_LINE * float(abs(link.contribution) / widest), link.contribution
            colour = _LOWERS if part < 0 else _RAISES
            style = f'penwidth={width:.2f}, color="{colour}", fontcolor="{colour}"'
            lines.append(f'  n{link.source} -> n{link.user} [label="{_number(part)}\\n ", {style}];')
        return "\n".join([*lines, "}"])


def _number(number: Fraction) -> str:
    return figure(decimal_text(number, 4), number)


def _counted(count: int) -> str:
    return "1 path" if count == 1 else f"{count:,} paths" if count < 10**24 else f"{_number(Fraction(count))} paths"


def _path_name(number: int) -> Written:
    return Written(f"path {number}", rf"\text{{path {number}}}", f"<mtext>path {number}</mtext>")


def paths(setup: Setup, source: str, name: str | None = None, digits: int | None = None) -> Paths:
    typesetter, found = Typesetter.of(setup.program, digits), effects_on(setup, name, [source], False, False)
    gradient, (effect, *others) = found.gradient, found.effects
    assert gradient
    if others:
        raise Usage(f"Paths start at a single number, but `{source}` is a series.", hint=f"Name one: `{effect.input}`.")
    if (slope := gradient.slopes[0].step) is None or slope.op is ops.MEASURED:
        hint = "Move the input off the boundary with `--set`. `regime sensitivity` gives the slope from each side."
        raise NoDerivative(f"A path from `{effect.input}` is at a kink or a jump, so it has no slope.", hint=hint)
    chain = Chain(gradient.session, gradient.answer.number("A slope"), gradient.model.step)
    routes = _routes(gradient, chain)
    largest = sorted(routes.largest(_MOST_PATHS), key=lambda route: abs(routes.contribution(route)), reverse=True)
    exprs = list(limited(limits.SYMBOLIC_SECONDS, lambda: _products(chain, largest)))
    writer = ChainTypesetter(chain, typesetter, gradient.answer.name)

    def spelled(step: Step) -> str:
        return str(chain.symbol(step).name)

    def path(route: list[Step], expr: Expr) -> Path:
        plain_path = Path(tuple(str(step.variable.ref) for step in route), routes.contribution(route))
        if expr is None or (steps := chain.steps_of(expr, MOST_STEPS)) is None:
            return plain_path
        named, lines = in_python(chain, expr, steps, digits), tuple(map(writer.step, steps))
        return evolve(plain_path, named=named, written=writer.formula(expr), steps=lines)

    between = [(step, routes.through(step)) for step in routes.order[:-1] if step not in routes.starts]
    places = {step: place for place, step in enumerate(dict.fromkeys(step for route in largest for step in route))}
    pairs = dict.fromkeys(pair for route in largest for pair in pairwise(route))
    symbols = {symbol for expr in exprs if expr is not None for symbol in chain.symbols_of(expr)}
    meanings = {s.name: chain.meanings[s] for s in sorted(symbols - chain.steps.keys(), key=str)}
    return Paths(
        found.about,
        found.output,
        found.label,
        evolve(effect, reason=reasons(gradient).get(gradient.moves[0])),
        routes.count,
        tuple(map(path, largest, [*exprs, *[None] * len(largest)])),
        tuple((spelled(s), part) for s, part in sorted(between, key=lambda pair: -abs(pair[1]))[:_MOST_VALUES]),
        tuple(map(spelled, places)),
        tuple(Link(places[step], places[user], routes.through(step, user)) for step, user in pairs),
        found.rounding_ignored,
        typesetter.key(meanings, values_shown(meanings, setup.program)),
    )


def _routes(gradient: Gradient, chain: Chain) -> Routes:
    """A partial that is zero whatever the values, as on an arm that is not taken, is no way through."""
    starts = gradient.moves[0].steps
    chain.link(starts)
    partials = {
        user: {arg: x for arg, x in found.items() if not x.failed and (x.value or chain.partial(user, arg) != 0)}
        for user, found in chain.partials.items()
    }
    return Routes(gradient.session.b, partials, starts, gradient.model.step)


def _products(chain: Chain, routes: Sequence[list[Step]]) -> Iterator[Expr]:
    for route in routes:
        factors = [chain.partial(user, step) for step, user in pairwise(route)]
        yield None if None in factors else sympy.Mul(*factors)
