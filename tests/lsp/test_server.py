import pytest
import pytest_asyncio
import pytest_lsp
from lsprotocol import types
from pygls.exceptions import JsonRpcException

from tests.lsp.editor import CONFIG, Editor, edited, marked

pytestmark = pytest.mark.asyncio(loop_scope="module")

BASE = """regime "Base"
source d = "Decision *732*"
## The share of debt.
param leverage: percent = 44% @d "para 6"
param beta = 0.34 +/- 0.1 @d "para 7"
fn net(amount, tax = 28%) = amount * (1 - tax)
table bonds by issuer
    | issuer: text | premium: percent |
    | Vector       | 1.64             |
    @d "para 12"
scenario low { leverage = 40% }
output equity: percent = 1 - leverage
"""
CHILD = 'regime "Child" extends base\n'
USER = 'regime "User"\nuse base as old\n'


@pytest_lsp.fixture(config=CONFIG, scope="module", loop_scope="module")
async def client(lsp_client: pytest_lsp.LanguageClient):
    capabilities = pytest_lsp.client_capabilities("visual-studio-code")
    await lsp_client.initialize_session(types.InitializeParams(capabilities))
    yield
    await lsp_client.shutdown_session()


@pytest_asyncio.fixture(loop_scope="module")
async def editor(client, tmp_path):
    """In a folder whose name needs quoting, which the editor has as a workspace."""
    editor = Editor(client, tmp_path / "my é regimes")
    editor.save({"base.regime": BASE})
    folders = [types.WorkspaceFolder(editor.folder.as_uri(), "regimes")]
    client.workspace_did_change_workspace_folders(change_of_folders(folders, []))
    yield editor
    editor.close_all()
    client.workspace_did_change_workspace_folders(change_of_folders([], folders))


def change_of_folders(added, removed):
    return types.DidChangeWorkspaceFoldersParams(types.WorkspaceFoldersChangeEvent(added, removed))


async def test_errors_come_and_go_with_typing_and_count_utf_16(editor):
    text = 'regime "t"\n# \x0c\u2028\noutput 𝛽 = "😀" == typo\nlet y = 1 × 2\n'
    editor.type(text)
    found = await editor.problems(["unknown-name", "foreign-notation"])
    assert [marked(text, each.range) for each in found] == ["typo", "×"]
    assert (found[0].range.start.line, found[0].range.start.character) == (2, 20)
    assert "Write `*`." in found[1].message
    editor.type('regime "t"\noutput x = 1 / 0\n')
    assert len(await editor.problems(["division-by-zero"])) == 1
    editor.type('regime "t"\noutput x = 1\n')
    await editor.problems([])


async def test_an_unsaved_fault_shows_in_the_file_that_uses_it(editor):
    editor.type(USER + "output x = old.equity\n")
    await editor.problems([])
    editor.type(BASE + "let broken = (\n", "base.regime")
    (found,) = await editor.problems(["syntax"])
    assert marked(editor.texts["t.regime"], found.range) == "use base as old"
    assert found.related_information[0].location.uri == editor.uri("base.regime")


async def test_a_fault_in_a_data_file_shows_at_its_path(editor):
    editor.save({"f.csv": "a\n1\nx1\n2\n"})
    editor.type('regime "t"\nsource d = "D"\ntable t = file("f.csv") { a: number } @d "p"\noutput x = sum(t.a)\n')
    (found,) = await editor.problems(["unreadable-cell"])
    assert marked(editor.texts["t.regime"], found.range) == '"f.csv"'


async def test_a_document_that_was_never_saved(editor):
    editor.type('regime "t"\nparam a = 1\n', "untitled:Untitled-1")
    found = await editor.problems(["unused-input", "uncited-input"], "untitled:Untitled-1")
    assert {each.severity for each in found} == {types.DiagnosticSeverity.Information}


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            CHILD + "let x = lever‸age",
            ["param leverage: percent = 44%", "Value: 44", "share of debt", r"\*732\*, para 6"],
        ),
        (CHILD + "override param leverage: percent = 30%\nlet x = equity‸", ["Value: 70"]),
        (CHILD + "override let leverage = parent.‸leverage / 2", ["Value: 44"]),
        (USER + "let x = old.‸equity", ["Value: 56"]),
        (USER + "let x = ‸old.equity", ["Base"]),
        (CHILD + "let ‸xs[y in 1..99] = y * y", ["144", "..."]),
        (CHILD + "let x = ‸bonds", ["issuer: text", "Rows: 1"]),
        (CHILD + "let x = ‸round(1, 1)", ["round(x, step"]),
        (CHILD + "param a\nlet ‸x = a", ["No value: "]),
        (CHILD + "let x = ‸leverage + typo", ["share of debt", "No value until"]),
    ],
)
async def test_hover(editor, text, shown):
    found = await editor.client.text_document_hover_async(types.HoverParams(**editor.type(text)))
    assert [part for part in shown if part not in found.contents.value] == []


async def test_no_hover_away_from_names(editor):
    assert await editor.client.text_document_hover_async(types.HoverParams(**editor.type(CHILD + "# beta‸"))) is None


@pytest.mark.parametrize(
    ("text", "file", "line", "word"),
    [
        (CHILD + "let x = ‸leverage", "base.regime", 3, "leverage"),
        (CHILD + "override param ‸leverage = 1%", "base.regime", 3, "leverage"),
        ('regime "t" extends ‸base', "base.regime", 0, 'regime "Base"'),
        (USER + "let x = old.net(1, ‸tax = 0)", "base.regime", 5, "tax"),
        (USER + "let x = old.equity with old.‸low", "base.regime", 10, "low"),
        (USER + "let x = [b.‸premium for b in old.bonds]", "base.regime", 7, "premium"),
        (CHILD + 'let x = 1 @‸d "p"', "base.regime", 1, "d"),
        (CHILD + "let x = [‸beta\nfor beta in 1..beta]", "t.regime", 2, "beta"),
        (CHILD + "let x = [beta\nfor beta in 1..‸beta]", "base.regime", 4, "beta"),
        (CHILD + 'expect "{‸r.issuer}"\nfor r in bonds: 1 is 1', "t.regime", 2, "r"),
    ],
)
async def test_definition(editor, text, file, line, word):
    found = await editor.client.text_document_definition_async(types.DefinitionParams(**editor.type(text)))
    assert (editor.name(found.uri), found.range.start.line) == (file, line)
    assert marked(editor.texts[file], found.range) == word


async def test_definition_in_the_library(editor):
    at = editor.type(CHILD + "let x = std.‸vanilla_wacc(1, 1, 1)")
    assert "/std/" in (await editor.client.text_document_definition_async(types.DefinitionParams(**at))).uri


@pytest.mark.parametrize(("declarations", "lines"), [(True, [3, 10, 11]), (False, [10, 11])])
async def test_references_reach_files_that_are_not_open(editor, declarations, lines):
    editor.save({"user.regime": USER + "let x = old.leverage", "other.regime": 'regime "o"\nparam leverage = 1'})
    at = editor.type(CHILD + "let x = ‸leverage + sum(leverage for leverage in 1..2)")
    params = types.ReferenceParams(types.ReferenceContext(declarations), **at)
    found = [
        (editor.name(each.uri), each.range.start.line)
        for each in await editor.client.text_document_references_async(params)
    ]
    assert sorted(found) == [*(("base.regime", line) for line in lines), ("t.regime", 1), ("user.regime", 2)]


@pytest.mark.parametrize(
    ("text", "offered", "withheld"),
    [
        (CHILD + "let x = 1 + le‸", {"leverage", "net", "mean", "std", "if"}, {"param", "d"}),
        (CHILD + "let x = sum(‸ for y in 1..3", {"y"}, set()),
        (CHILD + "fn f(a, b = 1) = ‸", {"a", "b", "net"}, {"leverage"}),
        (CHILD + "pa‸", {"param", "judgement"}, {"leverage"}),
        (CHILD + "param x: ‸", {"percent", "bp"}, {"leverage"}),
        (CHILD + "let x = 1 @‸", {"d"}, {"leverage"}),
        (CHILD + "let x = std.‸", {"vanilla_wacc"}, {"mean"}),
        (CHILD + "let x = beta.‸", {"sd"}, {"beta"}),
        (CHILD + "let x = equity with ‸", {"low"}, {"beta"}),
        (CHILD + "override let beta = parent.‸", {"beta", "net"}, {"d"}),
        (CHILD + 'let x = bonds["Vector"].‸', {"premium"}, {"beta"}),
        (USER + "let x = sum(b.‸ for b in old.bonds)", {"premium"}, {"beta"}),
        (USER + "let x = old.‸", {"leverage", "net"}, {"mean"}),
        (CHILD + "use ‸", {"base", "nz"}, {"beta"}),
        (CHILD + "use nz.‸", {"edb_cpp_2011"}, {"base"}),
        (CHILD + "let x = 1..‸", {"beta"}, set()),
        (CHILD + "let x = 1.‸", set(), {"beta"}),
        (CHILD + "let x = 1 # le‸", set(), {"leverage"}),
        (CHILD + 'let x = "le‸"', set(), {"leverage"}),
        (CHILD + 'unit "$"\nunit "MWh"\nlet x: "$/‸', {"$", "MWh"}, {"leverage"}),
        (CHILD + 'unit "$"\nfn f(a: percent, b: ‸', {'"$"', "percent"}, {"sum"}),
        (CHILD + 'table t = file("f.csv") {\n    a: text from "A",\n    b: ‸', {"percent"}, {"leverage"}),
        (CHILD + 'table t = file("f.csv", ‸', {"across", "missing", "block", "frequency"}, {"leverage"}),
        (CHILD + 'schedule "s" { beta, ‸', {"total", "leverage"}, {"sum"}),
        (CHILD + "‸", {"unit", "circular", "schedule"}, {"near"}),
        (CHILD + "circular equity ‸", {"near"}, {"schedule"}),
    ],
)
async def test_completion(editor, text, offered, withheld):
    items = await editor.client.text_document_completion_async(types.CompletionParams(**editor.type(text)))
    assert {item.label for item in items} & (offered | withheld) == offered


async def renamed(editor, text, new):
    edit = await editor.client.text_document_rename_async(types.RenameParams(**editor.type(text), new_name=new))
    return {editor.name(uri): edited(editor.texts[editor.name(uri)], edits) for uri, edits in edit.changes.items()}


async def test_rename_follows_overrides_and_uses_into_other_folders(editor):
    deep = 'regime "d"\nparam rate = 1\n'
    editor.save(
        {"lib/deep.regime": deep, "user.regime": 'regime "u"\nuse t\nlet x = "😀" == t.rate with (t.rate = 2)\n'}
    )
    child = 'regime "t" extends lib.deep\r\noverride let ‸rate = parent.rate # rate\r\nfn f(rate) = rate\r\n'
    assert await renamed(editor, child, "β") == {
        "t.regime": 'regime "t" extends lib.deep\r\noverride let β = parent.β # rate\r\nfn f(rate) = rate\r\n',
        "lib/deep.regime": deep.replace("rate", "β"),
        "user.regime": 'regime "u"\nuse t\nlet x = "😀" == t.β with (t.β = 2)\n',
    }


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (
            'let ‸a = a\ncircular a near 1\nschedule "s" { -a, total a }',
            'let new = new\ncircular new near 1\nschedule "s" { -new, total new }',
        ),
        ("let x = { ‸y: y for y in 1..2 }", "let x = { new: new for new in 1..2 }"),
        (
            'table t by y = file("f.csv", across = ‸y) { y: integer, a: number }',
            'table t by new = file("f.csv", across = new) { new: integer, a: number }',
        ),
        (
            "table t by y across y { y: integer, ‸a: number }\n| Item | 1 |",
            'table t by y across y { y: integer, new: number from "a" }\n| Item | 1 |',
        ),
        ("fn f(‸a) = a\nlet a = f(a = 1)", "fn f(new) = new\nlet a = f(new = 1)"),
        ("let ‸f = f(1)\nfn f(a) = a", "let new = f(1)\nfn f(a) = a"),
        ("use base\nlet x = ‸base.net(base.beta)", "use base as new\nlet x = new.net(new.beta)"),
        ("let x = solve(‸k in 0..1 where k == 1)", "let x = solve(new in 0..1 where new == 1)"),
        ('source ‸s = "s"\nlet x = match 1 { 1: 1 @s "p" }', 'source new = "s"\nlet x = match 1 { 1: 1 @new "p" }'),
        (
            'table t by a = file("f.csv") { a: date }\nlet r = first(t)\nlet x = r.‸a',
            'table t by new = file("f.csv") { new: date from "a" }\nlet r = first(t)\nlet x = r.new',
        ),
    ],
)
async def test_rename_of_each_kind_of_name(editor, before, after):
    assert await renamed(editor, 'regime "t"\n' + before, "new") == {"t.regime": 'regime "t"\n' + after}


@pytest.mark.parametrize(
    ("text", "new", "why"),
    [
        ("let x = ‸beta", "leverage", "already means"),
        ("let x = sum(‸beta * k for k in 1..2)", "k", "already means"),
        ("fn ‸f(a) = 1\nlet x = abs(1)", "abs", "already means"),
        ("let x = ‸beta", "if", "cannot be a name"),
        ("let x = ‸beta", "a b", "cannot be a name"),
        ("let x = ‸beta\nlet y = (beta", "b", "syntax errors"),
        ("let x = ‸abs(1)", "b", "Only a name"),
        ("let x = std.‸vanilla_wacc(1, 1, 1)", "b", "ships with"),
        ("let x = bonds.‸premium\nfn f(row) = row.premium", "b", "which table"),
    ],
)
async def test_a_rename_that_could_change_a_result_is_refused(editor, text, new, why):
    with pytest.raises(JsonRpcException, match=why):
        await renamed(editor, CHILD + text, new)


async def test_prepare_rename_marks_the_name(editor):
    at = editor.type(CHILD + "let x = be‸ta")
    found = await editor.client.text_document_prepare_rename_async(types.PrepareRenameParams(**at))
    assert marked(editor.texts["t.regime"], found) == "beta"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ('regime "t"\r\nlet x=1 # 😀', 'regime "t"\r\nlet x = 1  # 😀\r\n'),
        ('regime "t"\nlet x=(', 'regime "t"\nlet x=('),
    ],
)
async def test_formatting(editor, before, after):
    params = types.DocumentFormattingParams(editor.type(before)["text_document"], types.FormattingOptions(4, True))
    assert edited(before, await editor.client.text_document_formatting_async(params) or []) == after


async def test_a_label_leads_to_its_unit(editor):
    at = editor.type('regime "t"\nunit "$"\nunit "$ real"\nparam index: "$/$ re‸al" = 1\nschedule "Prices" { index }')
    found = await editor.client.text_document_definition_async(types.DefinitionParams(**at))
    assert marked(editor.texts["t.regime"], found.range) == 'unit "$ real"'
    outline = await editor.client.text_document_document_symbol_async(types.DocumentSymbolParams(at["text_document"]))
    assert [each.name for each in outline] == ["$", "$ real", "index", "Prices"]


async def test_outline(editor):
    params = types.DocumentSymbolParams(editor.type(BASE)["text_document"])
    names = [each.name for each in await editor.client.text_document_document_symbol_async(params)]
    assert names == ["d", "leverage", "beta", "net", "bonds", "low", "equity"]
