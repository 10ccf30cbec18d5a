from xml.etree import ElementTree

import pytest

import regime_engine
from tests.support import command, regime


def texts(file):
    return [element.text for element in ElementTree.parse(file).iter("{http://www.w3.org/2000/svg}text")]


def test_each_change_is_labelled(tmp_path):
    args = ["nz.transpower_2007", "--at", "2008-03-31", "--to-at", "2008-04-01", "--plot", "w.svg"]
    assert command("diff", *args, folder=tmp_path).status == 0
    wanted = {"investor_tax", "corporate_tax", "33.00% → 30.00%", "+0.1320 pp", "+0.1000 pp", "7.8064%", "8.0384%"}
    assert wanted <= set(texts(tmp_path / "w.svg"))


def test_small_changes_share_a_bar(tmp_path):
    base = regime("param xs = [0 for i in 1..20]\noutput y = sum(xs)")
    base.diff(base.set({f"xs[{n}]": n for n in range(1, 21)}), plot=tmp_path / "w.svg")
    assert {"6 other changes", "+21.0"} <= set(texts(tmp_path / "w.svg"))


def test_titles_stay_text_and_no_change_still_plots(tmp_path):
    title = "<script>$a$ & b"
    first, second = (regime_engine.loads(f'regime "{name}"\noutput y = 0') for name in (title, "Other"))
    first.diff(second, plot=tmp_path / "w.svg")
    assert title in texts(tmp_path / "w.svg")


def test_numbers_too_large_to_draw(tmp_path):
    with pytest.raises(regime_engine.RegimeError, match="too large"):
        regime("output y = 1").diff(regime("output y = 1e400"), plot=tmp_path / "w.png")
