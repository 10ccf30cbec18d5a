import numpy as np
import pytest

from regime_engine.vectorized.sampling import Bins, Tally

GENERATOR = np.random.default_rng(5)
SAMPLES = {
    "normal, far from zero": GENERATOR.normal(1e9, 1, 200_000),
    "heavy tails": GENERATOR.standard_cauchy(200_000),
    "a floor": np.maximum(GENERATOR.normal(size=200_000), 0),
    "few values": GENERATOR.integers(0, 4, 200_000) / 10,
    "huge": GENERATOR.normal(0, 1e100, 200_000),
}
SHARES = (0, 0.0001, 0.25, 0.5, 0.75, 0.999, 1)


@pytest.mark.parametrize("values", SAMPLES.values(), ids=SAMPLES)
def test_merged_tallies_are_within_their_stated_error(values):
    first, *others = map(np.sort, np.array_split(values, 5))
    bins = Bins.around(first, are_all=False)
    tally = sum((Tally.of(part, bins) for part in others), Tally.of(first, bins))
    mean, sd, _ = tally.moments(bins)
    assert (tally.count, mean, sd) == pytest.approx((len(values), values.mean(), values.std(ddof=1)), rel=1e-11)
    for share in SHARES:
        value, error = tally.quantile(share)
        assert value == pytest.approx(np.quantile(values, share), abs=error + 1e-12 * abs(value))
    assert tally.quantile(0.75)[1] < np.subtract(*np.quantile(values, [0.9, 0.1])) / 1000


@pytest.mark.parametrize("count", [2, 3, 700, 50_000])
def test_a_run_that_is_kept_whole_has_exact_percentiles(count):
    values = np.sort(SAMPLES["heavy tails"][:count])
    tally = Tally.of(values, Bins.around(values, are_all=True))
    assert [tally.quantile(share) for share in SHARES] == [(pytest.approx(x), 0) for x in np.quantile(values, SHARES)]
