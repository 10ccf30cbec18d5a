import pytest
from playwright.sync_api import expect

from tests.support import write

REGIME = """regime "Live"
as_at 2000-01-01
option term in [3, 5] = 5
param rf: percent = match term { 3: 3%, 5: 4% }
param beta = 0.5
param premium: percent = dated { before 2010-01-01: 6%, from 2010-01-01: 8% }
scenario risky { beta = 2 }
let spread: percent = beta * premium
output ke: percent = rf + spread
expect "ke": ke is 7.0%
"""


@pytest.fixture
def live(tab, serve):
    tab.goto(serve({"t.regime": REGIME}).url)
    return tab


def field(tab, name):
    return tab.locator(f'[name="set:{name}"]')


def result(tab):
    return tab.locator(".results .figure")


def test_everything_follows_an_input(live):
    expect(live.locator("#verdict")).to_have_text("Its one claim holds")
    live.locator(".node", has_text="spread").click()
    field(live, "beta").press_sequentially("1.5")
    expect(result(live)).to_have_text("13.00%")
    expect(live.locator("td.shift")).to_have_text("+6 pp")
    expect(live.locator("#graph-card")).to_contain_text("1.5×6.00%")
    expect(live.locator(".swing", has_text="beta")).to_contain_text("+0.900")
    expect(live.locator(".command pre").first).to_have_text("regime run t.regime --set beta=1.5")
    expect(live.locator("#figure-ke")).to_contain_text("mismatch")
    expect(field(live, "beta")).to_be_focused()


def test_options_scenarios_and_dates_and_then_reset(live):
    field(live, "term").select_option("3")
    expect(result(live)).to_have_text("6.00%")
    expect(field(live, "rf")).to_have_attribute("placeholder", "3.00%")
    live.locator("[name=scenario]").select_option("risky")
    expect(result(live)).to_have_text("15.00%")
    field(live, "as_at").fill("2020-01-01")
    expect(result(live)).to_have_text("19.00%")
    live.reload()
    expect(result(live)).to_have_text("19.00%")
    live.click("#reset")
    expect(result(live)).to_have_text("7.00%")
    expect(field(live, "as_at")).to_have_value("")


def test_a_formula_can_be_pinned_without_losing_a_keystroke(live):
    live.locator("[name=name]").press_sequentially("spr")
    expect(live.locator("[name=name]")).to_have_count(2)
    live.keyboard.type("ead")
    live.keyboard.press("Tab")
    live.keyboard.type("1%")
    expect(result(live)).to_have_text("5.00%")


def test_a_bad_entry_is_explained_and_kept(live):
    field(live, "rf").fill("4.5")
    expect(live.locator("#trouble")).to_contain_text("4.5%")
    expect(live.locator("#trouble")).to_contain_text("The figures below are out of date.")
    live.keyboard.type("%")
    expect(result(live)).to_have_text("7.50%")
    expect(live.locator("#trouble")).to_have_text("")


def test_an_entry_stays_text(live):
    field(live, "beta").fill('"><img src=x onerror=alert(1)>')
    expect(live.locator("#trouble")).to_contain_text("<img src=x")
    live.reload()
    expect(field(live, "beta")).to_have_value('"><img src=x onerror=alert(1)>')
    assert live.locator("img").count() == 0


def test_saving_reloads_and_a_broken_file_keeps_the_entries(live, tmp_path):
    field(live, "beta").fill("1")
    expect(result(live)).to_have_text("10.00%")
    write(tmp_path, {"t.regime": REGIME.replace("rf + spread", "rf + sprad")})
    expect(live.locator("#trouble")).to_contain_text("t.regime, line 9")
    expect(live.locator("#trouble mark")).to_have_text("sprad")
    write(tmp_path, {"t.regime": REGIME.replace("rf + spread", "rf + spread + fee\nparam fee: percent = 1%")})
    expect(result(live)).to_have_text("11.00%")
    expect(field(live, "fee")).to_be_visible()
    expect(field(live, "beta")).to_have_value("1")


def test_a_file_that_is_broken_at_the_start(tab, serve, tmp_path):
    tab.goto(serve({"t.regime": REGIME + "let x = ("}).url + "?set:beta=1&scenario=risky")
    expect(tab.locator("#trouble")).to_contain_text("line 11")
    write(tmp_path, {"t.regime": REGIME})
    expect(result(tab)).to_have_text("10.00%")
    expect(tab.locator(".node[aria-current]")).to_contain_text("ke")
    expect(tab.locator("[name=scenario]")).to_have_value("risky")


def test_what_is_being_read_stays_in_place(live):
    expect(live.locator("#figure-ke")).to_contain_text("match")
    live.locator("nav a", has_text="Workings").click()
    top = live.locator("#v-spread").bounding_box()["y"]
    field(live, "beta").fill("1")
    expect(live.locator("#figure-ke")).to_contain_text("mismatch")
    assert live.locator("#v-spread").bounding_box()["y"] == pytest.approx(top, abs=3)


def test_it_says_when_the_server_has_stopped(tab, serve):
    server = serve({"t.regime": REGIME})
    tab.goto(server.url)
    server.shutdown()
    server.server_close()
    expect(tab.locator("#trouble")).to_contain_text("The server has stopped.")


def test_the_form_works_without_script(browser, serve):
    tab = browser.new_page(java_script_enabled=False)
    tab.goto(serve({"t.regime": REGIME}).url)
    field(tab, "beta").fill("1")
    tab.keyboard.press("Enter")
    expect(result(tab)).to_have_text("10.00%")
    expect(tab.locator("#figure-ke")).to_contain_text("mismatch")
    tab.close()


def test_back_and_forward_restore_each_case(live):
    field(live, "beta").fill("1")
    expect(result(live)).to_have_text("10.00%")
    live.locator(".node", has_text="spread").click()
    field(live, "beta").fill("oops")
    expect(field(live, "beta")).to_have_attribute("aria-invalid", "true")
    field(live, "beta").fill("2")
    expect(result(live)).to_have_text("16.00%")
    steps = [(live.go_back, "1", "10.00%"), (live.go_forward, "2", "16.00%"), (live.go_back, "1", "10.00%")]
    for move, beta, figure in [*steps, (live.go_back, "1", "10.00%"), (live.go_back, "", "7.00%")]:
        move()
        expect(result(live)).to_have_text(figure)
        expect(field(live, "beta")).to_have_value(beta)
        assert (f"set:beta={beta}" in live.url) == bool(beta)


def test_the_address_carries_the_servers_own_changes(tab, serve):
    tab.goto(serve({"t.regime": REGIME}, lambda regime: regime.set(rf="5%"), [("--set", "rf=5%")]).url)
    field(tab, "beta").fill("1")
    expect(result(tab)).to_have_text("11.00%")
    assert tab.url.endswith("?set:rf=5%25&set:beta=1")


def test_the_last_valid_case_and_the_search_stay(live):
    live.fill("#search", "prem")
    field(live, "term").select_option("3")
    expect(result(live)).to_have_text("6.00%")
    expect(live.locator("#search")).to_have_value("prem")
    field(live, "beta").fill("x")
    field(live, "premium").fill("y")
    expect(live.locator("[aria-invalid]")).to_have_count(2)
    expect(live.locator(".message.fault").first).to_contain_text("Type a number")
    expect(field(live, "rf")).to_have_attribute("placeholder", "3.00%")
    expect(result(live)).to_have_text("6.00%")
    expect(live.locator(".command pre")).to_have_text("regime run t.regime --set term=3")
    colours = (field(live, name).evaluate("e => getComputedStyle(e).borderColor") for name in ("beta", "term", "rf"))
    assert len(set(colours)) == 3


def test_on_a_phone_a_result_is_in_view_while_typing(tab, serve):
    tab.set_viewport_size({"width": 360, "height": 640})
    inputs = "".join(f"## The weight of bond {n}. More on it.\nparam w{n} = 1\n" for n in range(30))
    tab.goto(serve({"t.regime": f'regime "t"\n{inputs}output y = 111 * w29'}).url)
    tab.get_by_label("The weight of bond 29").fill("2")
    expect(tab.locator("#glance b")).to_have_text("222")
    expect(tab.locator("#glance b")).to_be_in_viewport()
    expect(field(tab, "w29")).to_be_in_viewport()


def test_wide_series_are_not_cut_off(tab, serve):
    series = "".join(f'output a_long_name_for_a_cost_{n}[y in 2003..2014]: "$" = a * y / 7\n' for n in range(4))
    tab.goto(serve({"t.regime": f'regime "t"\nparam a = 1\n{series}'}).url + "?set:a=2")
    expect(tab.locator(".schedule .shift").first).to_have_text("+286.14")
    assert tab.evaluate("[...document.querySelectorAll('#results .scroll')].every(e => e.scrollWidth <= e.clientWidth)")
