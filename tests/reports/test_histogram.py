from xml.etree import ElementTree

import pytest

from tests.support import regime


def texts(body, file):
    regime(body).simulate(draws=2000, percentiles=[75], plot=file)
    return {found.text for found in ElementTree.parse(file).iter("{http://www.w3.org/2000/svg}text")}


def test_the_simulated_figures_stand_beside_the_analytic_ones(tmp_path):
    found = texts("output y: percent = 7% +/- 1%", tmp_path / "y.svg")
    assert found >= {"Simulated", "Sampling error", "Analytic", "P75", "7.6745%", "y: 2,000 draws with seed 0."}


@pytest.mark.parametrize("formula", ["0", "1e200", "abs(a)", "floor(a)", "1 / (a - 0.01)", "a * 1e-20"])
def test_awkward_distributions(formula, tmp_path):
    assert "P75" in texts(f"param a = 0 +/- 1\noutput y = {formula}", tmp_path / "y.svg")
