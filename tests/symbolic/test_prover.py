from random import Random

import pytest

from regime_engine.analysis.verification.claims import claims
from regime_engine.analysis.verification.problem import expand
from regime_engine.symbolic.proofs.prover import prove
from regime_engine.symbolic.time_limit import within
from regime_engine.syntax import tree
from tests.support import regime
from tests.symbolic.generating import DECLARATIONS, formula, point


@pytest.mark.parametrize("seed", range(30))
def test_the_prover_alone_never_proves_what_a_run_contradicts(seed):
    random = Random(seed)
    left = formula(random, 2)
    # The two sides differ by a sign or a branch, which is where an unsound rule would show.
    right = left.replace(*random.choice([("a ", "abs(a) "), ("b", "b"), ("c ", "max(c, 0) "), ("max", "min")]))
    model = regime(f'{DECLARATIONS}output gap = {left} - {right}\nidentity "x": {left} == {right}')
    [claim] = claims(model.setup.session(), tree.Identity)
    proved = within(1, lambda: prove(expand(model.setup, claim, {}).statement, lambda point: True))
    gaps = [abs(float(model.set(point(random)).value("gap"))) for _ in range(12)]
    assert max(gaps) < 1e-40 if proved else left != right
