"""Generated regimes, held to plain Python on fractions and to finite differences."""

from fractions import Fraction

from hypothesis import assume, given, settings
from hypothesis import strategies as st

from regime_engine.analysis.sensitivity.slopes import sensitivity
from regime_engine.errors.evaluation import DivisionByZero
from regime_engine.runtime.changes import Change
from regime_engine.steps.evaluate import downstream, recompute
from regime_engine.steps.step import ordered
from tests.support import regime

INPUTS = ("a", "b", "c")
POINTS = st.fixed_dictionaries({name: st.integers(-12, 12).map(lambda n: Fraction(n, 4)) for name in INPUTS})

# Each shape is its text in the language, and its meaning given its parts as functions of the inputs.
SHAPES = [
    ("({} + {} - {})", lambda p, x, y, z: x(p) + y(p) - z(p)),
    ("({} * {} * {})", lambda p, x, y, z: x(p) * y(p) * z(p)),
    ("({} / {} + -{}^2)", lambda p, x, y, z: x(p) / y(p) - z(p) ** 2),
    ("max({}, abs({}), {})", lambda p, x, y, z: max(x(p), abs(y(p)), z(p))),
    ("median([{}, {}, {}])", lambda p, x, y, z: sorted([x(p), y(p), z(p)])[1]),
    ("(if {} < 1 then {} else {})", lambda p, x, y, z: y(p) if x(p) < 1 else z(p)),
    ("sum(k^2 for k in [{}, {}] where k >= {})", lambda p, x, y, z: sum(k**2 for k in (x(p), y(p)) if k >= z(p))),
    ("(({} * {}) with (a = {} + 0 * a))", lambda p, x, y, z: (lambda q: x(q) * y(q))({**p, "a": lambda: z(p)})),
    ("blend({}, {}, w = {})", lambda p, x, y, z: x(p) * z(p) + y(p) * (1 - z(p))),
]


@st.composite
def regimes(draw):
    """A regime's text, and its last formula as a Python function."""
    parts = [(name, lambda p, name=name: p[name]()) for name in INPUTS] + [("0.5", lambda p: Fraction(1, 2))]
    lines = [f"param {name} = 1" for name in INPUTS] + ["fn blend(x, y, w) = x * w + y * (1 - w)"]
    for number in range(draw(st.integers(1, 5))):
        text, meaning = draw(st.sampled_from(SHAPES))
        texts, functions = zip(*(draw(st.sampled_from(parts[::-1])) for _ in range(3)), strict=True)
        lines.append(f"let f{number} = {text.format(*texts)}")
        parts.append((f"f{number}", lambda p, meaning=meaning, functions=functions: meaning(p, *functions)))
    name, function = parts[-1]

    def at(point):
        try:
            return function({key: lambda number=number: number for key, number in point.items()})
        except ZeroDivisionError:
            return None

    return regime("\n".join([*lines, f"output y = {name}"])), at


@settings(max_examples=150)
@given(regimes(), POINTS)
def test_evaluation_is_exact(generated, point):
    model, at = generated
    try:
        computed = model.set(point).value().exact
    except DivisionByZero:
        computed = None
    assert computed == at(point)


@settings(max_examples=150)
@given(regimes(), POINTS)
def test_slopes_are_the_limits_of_difference_quotients(generated, point):
    model, at = generated
    assume(at(point) is not None)
    hair = Fraction(1, 10**30)
    effects = {
        effect.input: effect for effect in sensitivity(model.set(point).setup, wrt=INPUTS, formulas=False).sensitivities
    }
    for name, effect in effects.items():
        for sign, side in ((-1, effect.left), (1, effect.right)):
            moved = at({**point, name: point[name] + sign * hair})
            quotient = None if moved is None else (moved - at(point)) / (sign * hair)
            slope = side if effect.derivative is None else effect.derivative
            if quotient is None or abs(quotient) > 10**20:
                assert slope is None
            else:
                assert abs(slope - quotient) <= (1 + abs(quotient)) / 10**12


@given(regimes(), POINTS, POINTS)
def test_a_live_graph_holds_at_other_points(generated, start, end):
    model, at = generated
    setup = model.setup.setting(Change(name, str(number)) for name, number in start.items())
    session = setup.session(live=lambda node: node.is_input)
    result = session.ask("y").whole
    moved = {session.ask(name).whole: number for name, number in end.items()}
    computed = recompute(downstream(ordered([result]), moved), moved).get(result, result.value)
    assert not session.assumptions
    assert (None if isinstance(computed, DivisionByZero) else computed) == at(end)
