"""Random regimes that are full of ties, branches and failures, and rows of inputs that find them."""

import datetime

ROUNDINGS = ("half_up", "half_even", "down", "up")
NUMBERS = ("0", "1", "2", "3", "0.1", "0.2", "0.3", "0.5", "2.675", "7%", "-1.5")
DECLARATIONS = """
param a = 1 +/- 0.1
param b = 2 +/- 0.2
param r: percent = 5%
param n: integer = 2
param day: date = 2020-01-31
param cap = 1.5
option mode in ["low", "high"] = "low"
param xs = {1: 0.1, 2: 0.25, 3: 0.5}
"""
FORMS = [
    *["({x} + {y})", "({x} - {y})", "({x} * {y})"] * 3,
    *["(if {c} then {x} else {y})", 'round({x}, {step}, mode = "{rounding}")'] * 3,
    "({x} / {y})",
    "({x} / 3)",
    "(-{x})",
    "({x})^2",
    "({x})^n",
    "abs({x})^0.5",
    "(1 + r)^({x})",
    "abs({x})",
    "sqrt({x})",
    "ln(abs({x}) + 0.1)",
    "exp(min({x}, 3))",
    "floor({x})",
    "ceil({x} * 10)",
    "round({x}, abs({y}))",
    "min({x}, {y})",
    "max({x}, {y}, 0)",
    "median([{x}, {y}, a, 0.3])",
    "quantile([{x}, {y}, b], 0.3)",
    "median(v for v in [{x}, a, b, 1] where v > 0.1)",
    "sum(v * {y} for v in [a, b, r] where v <= {x})",
    "sum(k * {x} for k in 1..n)",
    "stdev([{x}, {y}, 1])",
    "sort([{x}, {y}, a])[2]",
    "xs[n]",
    "interpolate({x}, [0, 1, 3], [a, b, 2], extrapolate = true)",
    "normal_cdf(max(min({x}, 5), -5))",
    "normal_quantile(0.5 + r) * {x}",
    '(match mode {{ "low": {x}, "high": {y} }})',
    "(match n {{ 1: {x}, 2: {y}, else: 0 }})",
    "days_between(day, add_months(day, n)) * {x}",
    "(year(day) - 2020 + month(add_days(day, n)) + day(date(2021, n + 1, day(day) - 1)))",
    "(({x}) with (a = {y}))",
    "(({x}) with (b = b + 0.1))",
]
CALCULUS = [
    "derivative({x}, a)",
    "derivative({x} * a * b, b)",
    "sd({x} + a * b)",
    "solve(k in -20..20 where k^3 + k == {x})",
    "solve(k in r..5 where 1 / (k - r) == 1 + abs({x}))",
]
CONDITIONS = [
    *(f"{{x}} {symbol} {{y}}" for symbol in ("<", "<=", "==", "!=", ">=")),
    "{x} + 0.2 <= 0.3",
    "({x} > 0 and 1 / {x} < {y})",
    "({x} == 0 or not {y} < 1)",
    "{x} in [0.1, 0.3, 1, b]",
    "day < 2020-03-01",
]
GUARDS = [
    "check a < cap",
    "check cap < b",
    "check cap < 1",
    "require b != 3",
    "require r < 9% or cap > a",
    "check n > 0",
]


def regime_text(random, calculus):
    names = ["a", "b", "r", "n", "cap"]
    forms = FORMS + CALCULUS * 2 * calculus

    def fill(form, depth):
        parts = {"x": number(depth - 1), "y": number(depth - 1)}
        parts["c"] = fill(random.choice(CONDITIONS), depth - 1) if "{c}" in form else ""
        return form.format(**parts, step=random.choice(("0.01", "0.1", "0.25", "1")), rounding=random.choice(ROUNDINGS))

    def number(depth):
        if depth <= 0 or random.random() < 0.15:
            return random.choice(names[:2] + names) if random.random() < 0.75 else f"({random.choice(NUMBERS)})"
        return fill(random.choice(forms), depth)

    lines = [DECLARATIONS]
    for name in ("u", "v1"):
        lines.append(f"let {name} = {number(2)}")
        names.append(name)
    lines += [f"output y = {number(2)}", f"output z = {fill(random.choice(CONDITIONS), 2)}"]
    lines += [f'{guard} else "Guard {at}."' for at, guard in enumerate(random.sample(GUARDS, random.randint(0, 2)))]
    return "\n".join(lines)


def rows_of_inputs(random, count):
    """Short decimals, among which ties are common. Half the time there are long ones too, which floats cannot tie."""
    long = random.choice((0, 0.3))

    def decimal():
        short = random.choice(
            (0, 0.1, 0.2, 0.3, 0.5, 1, 1.005, 1.5, 2.675, -0.125, 3, -1, random.randint(-99, 299) / 100)
        )
        return random.uniform(-1, 3) if random.random() < long else float(short)

    makers = {
        "a": decimal,
        "b": decimal,
        "r": lambda: random.choice((0.0, 0.05, 0.06425, 0.1)),
        "n": lambda: random.randint(0, 4),
        "day": lambda: datetime.date(2020, 1, 28) + datetime.timedelta(random.randint(0, 70)),
        "mode": lambda: random.choice(("low", "high")),
    }
    varied = ["a", *(name for name in list(makers)[1:] if random.random() < 0.7)]
    return [{name: makers[name]() for name in varied} for _ in range(count)]
