import json
import os
import shlex
import signal
import socket
import subprocess
import sys
from http.client import HTTPConnection
from urllib.parse import parse_qsl, urlencode

import pytest

from regime_engine import progress
from regime_engine.web.form import command_lines
from regime_engine.web.server import until_superseded
from tests.browsing import Document
from tests.support import command, regime, write

SIMPLE = {"t.regime": 'regime "t"\nparam a = 2\noutput y = 111 * a'}


def get(port, path="/", method="GET", **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request(method, path, headers={name.replace("_", "-"): value for name, value in headers.items()})
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def page(server, entries=()):
    status, html = get(server.server_port, "/?" + urlencode(entries))
    assert status == 200, html
    return Document(html)


def test_it_listens_on_the_loopback_address_only(serve):
    assert serve(SIMPLE).socket.getsockname()[0] == "127.0.0.1"


@pytest.mark.parametrize("path", ["/", "/version"])
def test_other_hosts_and_origins_are_refused(serve, path):
    port = serve(SIMPLE).server_port
    refused = [
        {"Host": f"other.example:{port}"},
        {"Host": f"localhost.other.example:{port}"},
        {"Host": "127.0.0.1"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": f"http://127.0.0.1:{port + 1}"},
        {"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Dest": "image"},
    ]
    assert [get(port, path, **headers)[0] for headers in refused] == [403] * len(refused)
    assert get(port, path, Host=f"localhost:{port}", Origin=f"http://localhost:{port}")[0] == 200


def test_it_serves_no_other_file(serve):
    server = serve(SIMPLE | {"notes.txt": "private"})
    for path in ("/t.regime", "/notes.txt", "/../notes.txt", "/static/live.js"):
        assert get(server.server_port, path) == (404, "There is only the live page, at /.")
    assert get(server.server_port, method="POST")[0] == 405
    assert "y 222" in page(server, {"inputs": "notes.txt", "regime": "notes.txt"})["results"]
    assert "is not a value for a" in page(server, {"set:a": 'file("notes.txt")'})["trouble"]


@pytest.mark.parametrize("query", ["set:=1", "name=%00&value=1", "value=1", "set:a=%ff%fe", "scenario=.", "set:a[=1"])
def test_a_malformed_address_gets_the_page(serve, query):
    assert get(serve(SIMPLE).server_port, f"/?{query}")[0] == 200


def test_the_change_from_the_base_case(serve):
    text = 'regime "t"\nparam r: percent = 4%\noutput y: percent = 2 * r\noutput same = 1\noutput high = r > 4%'
    server = serve({"t.regime": text}, lambda regime: regime.set(r="5%"), [("--set", "r=5%")])
    assert "y 7.00% 10.00% −3 pp same 1 1 high false true changed" in page(server, {"set:r": "3.5%"})["results"]


@pytest.mark.skipif(os.name == "nt", reason="reads the line as a POSIX shell would")
def test_the_command_line_gives_the_same_results(serve, tmp_path):
    text = """regime "t"
        as_at 2000-01-01
        param word: text = "a"
        param weight = { "it's a=b": 1 }
        param extra = 0
        scenario high { extra = 100 }
        output y = weight["it's a=b"] * dated { before 2010-01-01: 1, from 2010-01-01: 3 } + extra
        output echo = word
    """
    server = serve({"t.regime": text}, lambda regime: regime.at("2001-01-01"), [("--set", "as_at=2001-01-01")])
    word = "$HOME `x` & é; \\"
    entries = {"scenario": "high", "set:as_at": "2020-01-01", "set:word": word, 'set:weight["it\'s a=b"]': "7"}
    shown = page(server, entries)
    values = command(*shlex.split(shown["pre"])[1:], "--json", folder=tmp_path).json["values"]
    assert (values["y"]["value"], values["echo"]["value"]) == (121, word)
    assert "y 121 1 +120" in shown["results"]


@pytest.mark.parametrize(
    ("value", "cmd", "powershell"),
    [
        ("rf=4.04%", "rf=4.04%", "rf=4.04%"),
        ("xs=[1, 2]", '"xs=[1, 2]"', "'xs=[1, 2]'"),
        ("w=it's $a & b", '"w=it\'s $a & b"', "'w=it''s $a & b'"),
        ('t["a&b"].v=1', r"t[\^" '"a^&b' r'\^"].v=1', "'t[\"a&b\"].v=1'"),
        ("w=%PATH%", "w=^%PATH^%", "w=%PATH%"),
    ],
)
def test_quoting_on_windows(value, cmd, powershell):
    lines = command_lines("t.regime", [("--set", value)], windows=True)
    assert list(lines.values()) == [f"regime run t.regime --set {word}" for word in (cmd, powershell)]


@pytest.mark.parametrize(
    ("file", "text", "result"),
    [
        ("t.regime", 'regime "t"\noutput y = 9', 9),
        ("base.regime", 'regime "b"\nparam a = 5000\nparam b = 0', 5230),
        ("d.csv", "v\n9000\n", 9031),
        ("in.toml", "b = 7000", 7201),
    ],
)
def test_saving_anything_that_it_reads_reloads_it(serve, tmp_path, file, text, result):
    files = {
        "t.regime": 'regime "t" extends base\ntable t = file("d.csv") { v: number }\noutput y = a + b + sum(t.v)',
        "base.regime": 'regime "b"\nparam a = 1\nparam b = 0',
        "d.csv": "v\n200\n",
        "in.toml": "b = 30",
    }
    server = serve(files, lambda regime: regime.changed(inputs="in.toml"), [("--inputs", "in.toml")])
    assert "y 231" in page(server)["results"]
    before = get(server.server_port, "/version")
    assert get(server.server_port, "/version") == before
    write(tmp_path, {file: text + ("\nparam b = 0" if file == "t.regime" else "")})
    assert get(server.server_port, "/version") != before
    assert f"y {result}" in page(server)["results"]


def test_a_file_that_was_missing_is_noticed_when_it_appears(serve, tmp_path):
    server = serve({"t.regime": 'regime "t"\nuse other\noutput y = other.a'})
    assert "There is no regime or file other" in page(server)["trouble"]
    write(tmp_path, {"other.regime": 'regime "o"\nparam a = 5'})
    assert "y 5" in page(server)["results"]


def test_an_entry_whose_input_has_gone_can_still_be_cleared(serve):
    shown = page(serve(SIMPLE), {"set:gone": "3"})
    assert "gone" in shown["trouble"]
    assert marked(shown) == ["set:gone"]


FORM = """regime "t"
as_at 2000-01-01
option term in [3, 5] = 5
param rf: percent = match term { 3: 3%, 5: 4% }
param base: "$m" = 1
param beta = 0.5
param word = "a"
param xs = [1, 2]
require beta < 9 else "Beta is out of range."
output y = rf + base + beta + sum(xs) + dated { before 2005-01-01: 0, from 2005-01-01: 1 }
"""


def marked(shown):
    return [attrs["name"] for _, attrs in shown.tags if "aria-invalid" in attrs]


@pytest.mark.parametrize(
    ("name", "typed", "flags"),
    [
        ("as_at", "1 April 2008", "--at 2008-04-01"),
        ("as_at", "30/4/2008", "--at 2008-04-30"),
        ("base", "1000 $m", "--set base=1000"),
        ("base", "$1,250.5m", "--set base=1250.5"),
        ("base", "1 000 000", "--set base=1000000"),
        ("base", "1.000 $m", "--set base=1.000"),
        ("beta", "4,04", "--set beta=4.04"),
        ("rf", "4,04 %", "--set rf=4.04%"),
        ("rf", "4,04", "--set rf=4.04%"),
        ("word", "4,04", "--set word=4,04"),
    ],
)
def test_values_are_read_as_people_write_them(serve, name, typed, flags):
    assert page(serve({"t.regime": FORM}), {f"set:{name}": typed})["pre"] == f"regime run t.regime {flags}"


@pytest.mark.parametrize(
    ("entries", "fields", "message"),
    [
        ({"set:as_at": "1/4/2008"}, ["set:as_at"], "could be 2008-01-04 or 2008-04-01"),
        ({"set:base": "1,000"}, ["set:base"], "could be 1000 or 1.000"),
        ({"set:base": "1000 $000"}, ["set:base"], "Type a number in $m"),
        ({"set:base": "$1000"}, ["set:base"], "Type a number in $m"),
        ({"set:rf": "x", "set:base": "2", "set:beta": "10"}, ["set:rf", "set:beta"], "Beta is out of range."),
        ({"name": "", "value": "3"}, ["name", "value"], "has no name"),
        ({"set:beta": "1", "name": " beta", "value": "3"}, ["set:beta", "name", "value"], "is set twice"),
        ({"set:xs[1]": "1", "name": "xs", "value": "[3, 4]"}, ["set:xs[1]", "name", "value"], "is set twice"),
    ],
)
def test_every_bad_entry_is_marked(serve, entries, fields, message):
    shown = page(serve({"t.regime": FORM}), entries)
    assert marked(shown) == fields
    assert message in shown["trouble"]


def test_a_link_carries_the_servers_own_changes(serve):
    first = serve(SIMPLE, lambda regime: regime.set(a=3), [("--set", "a=3")])
    (address,) = page(first).every("data-address")
    assert "Base case" not in page(first, parse_qsl(address))["results"]
    assert "y 333" in page(serve(SIMPLE), parse_qsl(address))["results"]


def test_work_stops_when_its_own_tab_asks_again():
    import bottle

    latest = {}
    with until_superseded(latest, "one"):
        with until_superseded(latest, "two"):
            pass
        progress.report("figures", 1, 3)
        with until_superseded(latest, "one"):
            pass
        with pytest.raises(bottle.HTTPError):
            regime("output y = sum(k * k for k in 1..50000)").run()


def test_a_busy_port(tmp_path):
    write(tmp_path, SIMPLE)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = command("serve", "t.regime", "--port", port, folder=tmp_path)
    assert outcome.status == 2
    assert outcome.stderr.startswith(f"error[port-unavailable]: Port {port} is in use by another program.")


@pytest.mark.parametrize(
    ("args", "code"),
    [
        (["absent.regime"], "unreadable-file"),
        (["nz.absent"], "no-such-regime"),
        (["t.regime", "--set", "b=1"], "unknown-name"),
        (["broken.regime", "--set", "a"], "usage"),
    ],
)
def test_a_wrong_command_line_is_refused_at_once(args, code, tmp_path):
    write(tmp_path, SIMPLE | {"broken.regime": "regime"})
    outcome = command("serve", *args, "--port", "0", "--json", folder=tmp_path)
    assert (outcome.status, outcome.json["errors"][0]["code"]) == (2, code)


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_the_command_prints_its_address_and_stops_on_ctrl_c(tmp_path):
    write(tmp_path, SIMPLE)
    # A test run in the background inherits an order to ignore Ctrl-C, which a terminal's command does not.
    main = "import signal; signal.signal(2, signal.default_int_handler); from regime_engine.cli import main; main()"
    args = [sys.executable, "-c", main, "serve", "t.regime", "--port", "0", "--set", "a=3", "--json"]
    with subprocess.Popen(args, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            address = json.loads(process.stdout.readline())
            assert address["url"] == f"http://127.0.0.1:{address['port']}/"
            shown = Document(get(address["port"])[1])
            assert "y 333" in shown["results"]
            assert shown["pre"] == "regime run t.regime --set a=3"
            process.send_signal(signal.SIGINT)
            assert (*process.communicate(timeout=30), process.returncode) == (b"", b"", 0)
        finally:
            process.kill()
