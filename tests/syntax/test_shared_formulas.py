"""A formula that shares a template must be just what it would be if it were parsed alone."""

import pickle
import random

import pytest
from attrs import fields

from regime_engine import RegimeError, loads
from regime_engine.places import Source, Span
from regime_engine.syntax import tree
from regime_engine.syntax.parser import parse_leniently
from regime_engine.syntax.shared_formulas import SharedFormula

SHAPES = ["{} * {} + {}", "{}-{}-{}", "{}/{}/{}", "if {} > {} then -{} else 1", "max({},{})^{}", "{} +/- {} * {}"]
OPERANDS = ["a", "b_2", "4", "0.5", "12%", "3bp", "2008", "04", "1e3", "at", "true", "1.2.3", "check", "5x", ".5"]


def plain(item):
    if isinstance(item, tree.Node):
        kind = tree.Formula if isinstance(item, tree.Formula) else type(item)
        return kind, [plain(getattr(item, field.name)) for field in fields(kind)]
    if isinstance(item, Span):
        return item.start, item.end
    return [plain(part) for part in item] if isinstance(item, tuple) else item


def parsed(lines, ending):
    return parse_leniently(Source("m", 'regime "M"\n' + "".join(line + ending for line in lines)))


def test_sharing_changes_no_tree_and_no_error():
    choice, shared = random.Random(1).choice, 0
    for _ in range(60):
        bodies = [choice(SHAPES).format(*(choice(OPERANDS[:6] * 5 + OPERANDS) for _ in "abc")) for _ in range(30)]
        lines = [f"{choice(['let', 'output'])} v{n}{choice(['', ': bp'])} = {body}" for n, body in enumerate(bodies)]
        together, alone = parsed(lines, "\n\n"), parsed(lines, "#\n")  # A comment stops the sharing.
        assert not any(isinstance(found, SharedFormula) for found in alone.file.declarations)
        shared += sum(isinstance(found, SharedFormula) for found in together.file.declarations)
        assert plain(pickle.loads(pickle.dumps(together.file.declarations))) == plain(alone.file.declarations)
        assert [error.message for error in together.errors] == [error.message for error in alone.errors]
    assert shared > 300


@pytest.mark.parametrize(
    ("operand", "code"), [("nothing", "unknown-name"), ("policy", "not-a-choice"), ("zero", "division-by-zero")]
)
def test_an_error_in_a_shared_formula_is_at_its_own_line(operand, code):
    text = 'regime "M"\noption policy in [1, 2] = 1\nparam a = 2\nparam zero = 0\n'
    text += f"let b = if a == 7 then 1 else 1 / a\nlet c = if {operand} == 7 then 1 else 1 / {operand}\noutput d = c\n"
    with pytest.raises(RegimeError) as raised:
        loads(text).run()
    assert (raised.value.errors[0].code, raised.value.errors[0].place.line) == (code, 6)
