import pytest
from playwright.sync_api import expect

import regime_engine

NASTY = "</script><script>alert(1)</script><img src=x onerror=alert(2)> =1+1 \"q\" 'r' \\ {{ 7*7 }}"


def saved(regime, folder):
    regime.report(folder / "r.html")
    return (folder / "r.html").as_uri()


@pytest.fixture(scope="module")
def d732(browser, tmp_path_factory):
    return saved(regime_engine.load("nz.edb_cpp_2011"), tmp_path_factory.mktemp("d732"))


@pytest.fixture(scope="module")
def tamrp(browser, tmp_path_factory):
    return saved(regime_engine.load("nz.tamrp_2014"), tmp_path_factory.mktemp("tamrp"))


def centre(tab):
    return tab.locator(".node[aria-current] > :first-child")


def test_it_asks_for_nothing_but_itself(tab, d732):
    asked = []
    tab.on("request", lambda request: asked.append(request.url))
    tab.goto(d732, wait_until="networkidle")
    assert asked == [d732]


def test_the_graph_is_clicked_through_and_back(tab, d732):
    tab.goto(d732)
    expect(centre(tab)).to_have_text("vanilla_wacc")
    tab.locator(".node", has_text="cost_of_equity").click()
    expect(centre(tab)).to_have_text("cost_of_equity")
    expect(tab.locator("#graph-card")).to_contain_text("7.1788%")
    tab.locator("#graph-card .card > .neighbours a", has_text="equity_beta").click()
    inputs = tab.locator(".column", has_text="Rests on").locator(".node > :first-child")
    expect(inputs).to_have_text(["asset_beta", "leverage"])
    expect(tab.locator("#graph-view path")).to_have_count(3)  # From those two, and to its one user.
    tab.go_back()
    expect(centre(tab)).to_have_text("cost_of_equity")


def test_search_and_the_graph_work_by_keyboard(tab, d732):
    tab.goto(d732)
    tab.keyboard.press("/")
    tab.keyboard.type("average investor")
    tab.keyboard.press("Enter")
    expect(centre(tab)).to_have_text("investor_tax")
    tab.keyboard.press("ArrowRight")
    tab.keyboard.press("Enter")
    expect(centre(tab)).to_have_text("cost_of_equity")
    expect(tab.locator(".node[aria-current]")).to_be_focused()


def test_series_are_grouped_and_their_elements_can_be_linked_to(tab, tamrp):
    tab.goto(f"{tamrp}#graph:v-ibbotson")
    expect(tab.locator(".node", has_text="ex_post")).to_contain_text("11 values")
    tab.goto(f"{tamrp}#graph:v-ex_post[2008]")
    expect(centre(tab)).to_have_text("ex_post[2008]")
    expect(tab.locator("#graph-card .instance")).to_have_count(1)
    expect(tab.locator(".node", has_text="history[2008].risk_free")).to_contain_text("6.10%")


def test_a_printed_figure_leads_to_its_own_case(tab, d732):
    tab.goto(d732)
    tab.locator("#figure-d732-t1-midpoint-3y .about a").click()
    expect(tab.locator(":target .opened")).to_be_in_viewport()
    expect(tab.locator(":target")).to_contain_text("6.4219%")


def test_a_crowd_of_neighbours_is_folded(tab, tmp_path):
    names = [f"p{n}" for n in range(30)]
    text = 'regime "t"\n' + "".join(f"param {name} = 1\n" for name in names) + f"output y = {' + '.join(names)}"
    tab.goto(saved(regime_engine.loads(text), tmp_path))
    tab.get_by_role("button", name="19 more").click()
    expect(tab.locator("a.node")).to_have_count(31)


def test_fractions_are_typeset(tab, d732):
    tab.goto(d732)
    above, below = (part.bounding_box() for part in tab.locator("#v-equity_beta mfrac").first.locator("> *").all())
    assert above["y"] + above["height"] <= below["y"]


def test_it_reads_without_script(browser, d732):
    tab = browser.new_page(java_script_enabled=False)
    tab.goto(d732)
    expect(tab.locator("#search")).to_be_hidden()
    expect(tab.locator(".tornado").first).to_be_visible()
    tab.locator("#v-vanilla_wacc > .neighbours a", has_text="cost_of_debt").click()
    expect(tab.locator("#v-cost_of_debt")).to_be_in_viewport()
    tab.close()


def test_a_narrow_window_does_not_scroll_sideways(tab, tamrp):
    tab.set_viewport_size({"width": 360, "height": 700})
    tab.goto(tamrp)
    assert tab.evaluate("document.documentElement.scrollWidth") == 360


def test_on_paper_nothing_is_cut_off(tab, tamrp):
    tab.set_viewport_size({"width": 665, "height": 980})  # A4 within its margins.
    tab.goto(tamrp)
    tab.emulate_media(media="print")
    expect(tab.locator("nav")).to_be_hidden()
    assert tab.evaluate("document.documentElement.scrollWidth") == 665


def test_users_text_stays_text(tab, tmp_path):
    quoted = '"' + NASTY.replace("\\", "\\\\").replace('"', '\\"') + '"'
    text = f"""## {NASTY}
        regime {quoted}
        source s = {quoted}
        table t by k
            | k: text | v: number |
            | {NASTY} | 2 |
        ## {NASTY}
        judgement j: {quoted} = 1 because {quoted} @s {quoted}
        output y[r in t] = r.v * j
        output word = {quoted}
        check j > 1 else {quoted}
    """
    tab.goto(saved(regime_engine.loads(text), tmp_path))
    assert tab.title() == NASTY
    for part in ("h1", ".lead", ".finding", ".results", "#grounds", "#v-t", "#v-j .origin", "#sources", ".tornado"):
        expect(tab.locator(part)).to_contain_text(NASTY)
    tab.fill("#search", "y[")
    tab.keyboard.press("Enter")
    expect(centre(tab)).to_have_text(f"y[{quoted}]")
    assert (tab.locator("script").count(), tab.locator("img").count()) == (1, 0)


@pytest.mark.parametrize(("query", "name"), [("risk-free rate", "risk_free"), ("75th percentile", "wacc_75th")])
def test_search_takes_prose_and_outlasts_a_reload(tab, d732, query, name):
    tab.goto(d732)
    tab.locator("#search").press_sequentially(query)
    expect(tab.locator("#matches a > :first-child").first).to_have_text(name)
    tab.reload()
    expect(tab.locator("#search")).to_have_value(query)


def test_the_verification_table_fits_a_phone(tab, d732):
    tab.set_viewport_size({"width": 360, "height": 700})
    tab.goto(d732)
    assert tab.evaluate(
        "[...document.querySelectorAll('.claims td')].every(c => c.getBoundingClientRect().right <= 360)"
    )
    expect(tab.locator(".claims td.status").first).to_be_visible()
