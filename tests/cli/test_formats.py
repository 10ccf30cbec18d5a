import csv
import io
import shutil
import subprocess

import pytest

import regime_engine
from regime_engine.display import Cell, Code, Heading, Paragraph, Table, as_csv, as_latex

NASTY = '=1+1 \\input{x} 50% $m & #1 a_b ^ ~ {x} <y> | [z] "q" `r` -- β Δ ≤ − Māori'


def test_csv_has_whole_numbers_and_no_formulas():
    rows = [[NASTY, Cell("33.33%", number=1 / 3)], ["@x", "-2.5%"], ["-a + b", "-1 + x"]]
    assert list(csv.reader(io.StringIO(as_csv([Heading("T"), Table(["Name", "Value"], rows)])))) == [
        ["Name", "Value"],
        [f"'{NASTY}", "0.3333333333333333"],
        ["'@x", "-2.5%"],
        ["'-a + b", "'-1 + x"],
    ]


def test_several_tables_keep_their_headings_in_csv():
    blocks = [Heading("A"), Table(["x"], [["1"]]), Paragraph("prose"), Heading("B"), Table(["y"], [["2"]])]
    assert as_csv(blocks) == "A\nx\n1\n\nB\ny\n2"


def test_latex_compiles_and_prints_text_as_text(needs, tmp_path):
    pdflatex = needs(shutil.which("pdflatex"), "needs pdflatex on PATH")
    blocks = [Heading(NASTY), Paragraph(f"{NASTY}\n[a]\n\n*"), Code(NASTY), Table([NASTY, "b"], [["[x]", NASTY]] * 50)]
    body = as_latex(blocks) + "\n\n" + regime_engine.load("nz.edb_cpp_2011").show().latex()
    assert r"\textbackslash{}input\{x\} 50\% \$m \& \#1 a\_b" in body
    (tmp_path / "t.tex").write_text(
        f"\\documentclass{{article}}\\begin{{document}}\n{body}\n\\end{{document}}", "utf-8"
    )
    done = subprocess.run([pdflatex, "-halt-on-error", "t.tex"], cwd=tmp_path, capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-800:]


@pytest.mark.parametrize("form", ["markdown", "latex", "csv"])
def test_each_format_is_a_method_of_the_result(form, capsys):
    from regime_engine.cli.app import invoke

    assert invoke(["run", "nz.edb_cpp_2011", "--format", form]) == 0
    assert capsys.readouterr().out == getattr(regime_engine.load("nz.edb_cpp_2011").run(), form)() + "\n"
