import pytest

import regime_engine
from regime_engine.errors.program import UnwritableFile


def test_the_starter_verifies_and_is_clean(tmp_path):
    file = regime_engine.new(tmp_path / "mine").file
    assert regime_engine.load(file).verify().figures[0].status == "match"
    assert regime_engine.check(file).warnings == ()
    assert regime_engine.format_files(file, check=True).ok
    with pytest.raises(UnwritableFile):
        regime_engine.new(file)


@pytest.mark.parametrize(
    "parent", ["nz.edb_cpp_2011", "nz.guidelines_2009", "nz.transpower_2007", "nz.debt_policy_2014"]
)
def test_a_child_runs_and_so_do_its_suggestions(tmp_path, parent):
    file = tmp_path / "child.regime"
    regime_engine.new(file, extends=parent)
    before = float(regime_engine.load(file).value())
    assert regime_engine.load(file).run().warnings == ()
    assert regime_engine.format_files(file, check=True).ok
    file.write_text(file.read_text("utf-8").replace("# override", "override"), "utf-8")
    assert float(regime_engine.load(file).value()) == pytest.approx(before)


def test_a_parent_given_by_its_path(tmp_path):
    (tmp_path / "lib").mkdir()
    parent = regime_engine.new(tmp_path / "lib" / "base.regime").file
    child = regime_engine.new(tmp_path / "child.regime", extends=parent).file
    assert str(regime_engine.load(child).value()) == "6.82%"
