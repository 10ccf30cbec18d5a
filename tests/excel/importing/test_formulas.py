"""Single formulas: those on which LibreOffice is not Excel, and any text at all."""

import contextlib
import random
import re
from fractions import Fraction
from pathlib import Path

import pytest

import regime_engine
from regime_engine.errors import RegimeError
from regime_engine.excel.importing.files import translated
from regime_engine.excel.reading.formulas import Unreadable, copy_key, parse_formula
from regime_engine.excel.reading.workbook import ArrayFormula, Cell, Workbook, Worksheet
from regime_engine.tables.addresses import Area

LINES = Path(__file__).with_name("formulas.txt").read_text("utf-8").splitlines()
FORMULAS = [line for line in LINES if line[0] != "#"]
ROWS = [[1.0, "apple", 10.0, 3.5], [2.0, "pear", "-", 14.0], [3.0, "Apple", None, 2.25], [4.0, "", True, 8.0]]


def model(text, spills=None, **others):
    """The formula is in K2, beside a small table. Braces make it an array formula, which `spills` over so many rows."""
    sheet = Worksheet("Data")
    sheet.cells = {(r, c): Cell(x) for r, row in enumerate(ROWS, 2) for c, x in enumerate(row, 1) if x is not None}
    if text.startswith("{") and text.endswith("}"):
        text, sheet.arrays = (
            text[1:-1],
            {(2, 11): ArrayFormula(Area("Data", 2, 11, 1 + (spills or 1), 11), bool(spills))},
        )
    for address, formula in {"K2": text, **others}.items():
        at = Area.parse(f"Data!{address}").corner
        sheet.cells[at] = Cell(None, parse_formula(formula, at))
    main, _ = translated(Workbook("t.xlsx", {"Data": sheet}, {}, {}))
    return regime_engine.loads(main)


def worked_out(text):
    """Loading may not fail. A result may be one of the engine's own errors."""
    try:
        regime = model(text)
    except RegimeError as error:
        if error.code != "limit":
            raise
        return None
    with contextlib.suppress(RegimeError):
        return regime.value("Data!K2").value


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ('1E+21&""', "1E+21"),
        ("SUM(OFFSET(D5,0,0,-A3,1))", 10.25),
        ("SUM(C2:C5)", 10),
        ('SUM("3",TRUE)', 4),
        ("TRUE>100", True),
        ("DAY(59)+MONTH(61)", 31),
        ('_xlfn.XLOOKUP("APPLE",B2:B5,D2:D5,,0,-1)', 2.25),
        ('_xlfn.XLOOKUP("fig",B2:B5,D2:D5,"none")', "none"),
        ("_xlfn.XLOOKUP(9,D2:D5,A2:A5,,-1)", 4),
        ("_xlfn.XMATCH(9,D2:D5,1)", 2),
        ('{SUM(_xlfn._xlws.FILTER(A2:D5,B2:B5="apple"))}', 19.75),
        ("{SUM(_xlfn.SEQUENCE(2,2,10,5))}", 70),
        ("{INDEX(_xlfn._xlws.SORT(D2:D5,1,-1),2)}", 8),
        ("{ROWS(_xlfn.UNIQUE(B2:B4))}", 2),
        ("{AVERAGE(IF(A2:A4<>2,C2:C4))}", 5),
        ("_xlfn.LET(_xlpm.x,A3+1,_xlpm.x*_xlpm.x)", 9),
        ("A2:A5*10", 10),
        ("SUM((A2,A4:A5))", 8),
        ("EQ(A3,2)", True),
        ('LEFT(TEXT(7,"0["))', "7"),
        ("ISERROR(CEILING(2,-2))+ISERROR(FLOOR(2,-2))+ISERROR(DATE(1900,1,-1))+CEILING(-2.5,-2)", -1),
        ("PERCENTRANK({13,12,11,8,4,3,2,1,1,1},5)", Fraction("0.583")),
        ('_xlfn.TEXTAFTER("a-b-c","-",-1)&_xlfn.TEXTBEFORE("a-b","-")', "ca"),
    ],
)
def test_as_excel_documents_it(formula, expected):
    assert worked_out(formula) == expected


def test_a_spilled_result_may_shrink_but_not_grow():
    regime = model("{_xlfn._xlws.FILTER(A2:A5,D2:D5>5)}", spills=2, L2="SUM(_xlfn.ANCHORARRAY(K2))")
    assert (regime.value("Data!L2"), regime.set({"Data!D3": 0}).value("Data!L2")) == (6, 4)
    with pytest.raises(RegimeError, match="now has 3 by 1 cells"):
        regime.set({"Data!D2": 9}).value("Data!L2")


def test_copies_have_one_tree_and_other_formulas_do_not():
    first, copy = ("'A1'!B1+$C1*D$2&\"E5\"", (3, 3)), ("'A1'!C2+$C2*E$2&\"E5\"", (4, 4))
    assert (parse_formula(*first), copy_key(*first)) == (parse_formula(*copy), copy_key(*copy))
    for text in ("SUM(A:A)", "SUM(3:3)", "a1+1", "SUM($A:B)"):
        assert copy_key(text, (5, 5)) != copy_key(text, (6, 6))
    assert all(isinstance(parse_formula(text, (1, 1)), Unreadable) for text in ("1+", "(" * 9000, "-" * 500 + "A1"))


def test_any_formula_gives_a_regime():
    draw = random.Random(0)
    tokens = [re.findall(r'"[^"]*"|[\w.$]+\(?|.', formula) for formula in FORMULAS]
    for _ in range(150):
        mixed = list(draw.choice(tokens))
        for _ in range(draw.randint(1, 2)):
            place = draw.randrange(len(mixed))
            alike = [
                t
                for line in tokens
                for t in line
                if (t[-1] == "(", t[0].isalnum()) == (mixed[place][-1] == "(", mixed[place][0].isalnum())
            ]
            mixed[place] = draw.choice(alike)
        worked_out("".join(mixed))
