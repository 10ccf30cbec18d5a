"""The generated models and data that are timed."""

import datetime
from collections.abc import Iterator

WIDTH = 100


def _blends(layers: int) -> Iterator[tuple[str, str, str]]:
    """Each formula's name, and the two of the layer before that it blends."""
    for layer in range(1, layers + 1):
        for place in range(WIDTH):
            yield f"v{layer}_{place}", f"v{layer - 1}_{place}", f"v{layer - 1}_{(place + 1) % WIDTH}"


def layered(layers: int) -> str:
    lines = ['regime "Layers"']
    lines += [f"param v0_{place} = {place + 1}" for place in range(WIDTH)]
    lines += [f"let {name} = 0.6 * {left} + 0.4 * {right}" for name, left, right in _blends(layers)]
    lines.append("output total = " + " + ".join(f"v{layers}_{place}" for place in range(WIDTH)))
    return "\n".join(lines) + "\n"


LAYERED_TOTAL = WIDTH * (WIDTH + 1) // 2
"""A blend whose weights sum to 1 keeps each layer's total."""


def layered_for_openfisca(layers: int) -> str:
    """The same model as a country package would hold it: a module with a class for each variable."""

    def variable(name: str, body: str) -> str:
        fields = "    value_type = float\n    entity = Firm\n    definition_period = DateUnit.YEAR\n"
        return f"class {name}(Variable):\n{fields}    {body}\n"

    def formula(name: str, expression: str) -> str:
        return variable(name, f"def formula(firm, period):\n        return {expression}")

    parts = [
        "from openfisca_core.entities import build_entity",
        "from openfisca_core.periods import DateUnit",
        "from openfisca_core.variables import Variable",
        'Firm = build_entity("firm", "firms", "A firm", is_person=True)',
    ]
    parts += [variable(f"v0_{place}", f"default_value = {place + 1}") for place in range(WIDTH)]
    parts += [
        formula(name, f"0.6 * firm({left!r}, period) + 0.4 * firm({right!r}, period)")
        for name, left, right in _blends(layers)
    ]
    parts.append(formula("total", " + ".join(f"firm('v{layers}_{place}', period)" for place in range(WIDTH))))
    return "\n".join(parts)


def chain(depth: int) -> str:
    lines = ['regime "Chain"', "param v0 = 0"]
    lines += [f"let v{link} = v{link - 1} + 1" for link in range(1, depth + 1)]
    return "\n".join([*lines, f"output total = v{depth}", ""])


def indexed(size: int) -> str:
    return f'regime "Series"\nparam g = 2%\nlet x[k in 1..{size}] = k * (1 + g) + 3\noutput total = sum(x)\n'


def indexed_total(size: int) -> float:
    return size * (size + 1) / 2 * 1.02 + 3 * size


def level_flows(count: int) -> str:
    """A bond at par with a coupon of 0.1%, so that this is its yield, and its present value at that rate is zero."""
    return f"""regime "Flows"
let flows[t in 0..{count}] = if t == 0 then -1000 else if t == {count} then 1001 else 1
output total = std.irr(flows) + std.npv(0.1%, flows, "start")
"""


def daily_yields(rows: int) -> str:
    """Yields that alternate between 4.25% and 4.75%, so that an even number of them has a mean of 4.5%."""
    first = datetime.date(1962, 1, 2)
    lines = (f"{first + datetime.timedelta(days=row)},{4.25 + row % 2 / 2}\n" for row in range(rows))
    return "day,rate\n" + "".join(lines)


def mean_yield(file: str) -> str:
    """A month's mean, which is what a determination takes from a long file."""
    return f"""regime "Yields"
table yields = file("{file}") {{ day: date, rate: percent }}
output total: percent = mean(y.rate for y in yields where 1962-04-01 <= y.day <= 1962-04-30 and present(y.rate))
"""
