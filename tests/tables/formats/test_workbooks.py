import datetime
import io
import struct
from fractions import Fraction

import openpyxl
import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

from regime_engine.errors import LimitError
from regime_engine.errors.data import AmbiguousSheet, HeaderNotFound, NotATable, UnknownSheet, UnreadableCell
from regime_engine.tables.files import open_sheets
from tests.tables import making
from tests.tables.making import Formatted, day, ods_cell, ods_of, percent, read, rows_of, xlsx_of, zipped

FIRST = day("2011-08-01")


@pytest.fixture(params=[making.xlsx, making.xls, making.ods])
def save(request):
    return request.param


def rates(*cells):
    return [["day", "rate"], *([FIRST, cell] for cell in cells)]


def test_every_kind_of_cell(save):
    rows = [["Bonds"], [], [None, "name", "due", "size", "listed"], [None, "Télécom", FIRST, 0.1 + 0.2, True]]
    rows += [[None, 2030, "2 Aug 2011", "1,250.5", False], [None, "x", 40758, None, None], [], ["Source: RBA"]]
    table = read(save({"Data": rows}), "name: text, due: date, size: number, listed: bool")
    assert rows_of(table) == [
        ("Télécom", FIRST, Fraction("0.3"), True),
        ("2030", day("2011-08-02"), Fraction("1250.5"), False),
        ("x", day("2011-08-03"), None, None),
    ]
    assert (str(table.place(0, "size")), table.place(0, "size").excerpt) == ("d:4:4", "Data!D4: 0.3")


def test_a_percentage_is_the_same_however_it_is_stored(save):
    shown_only = [Formatted(3.62, '0.00"%"'), Formatted(3.62, "0.00\\%"), Formatted(3.62, "0.00_%")]
    book = save({"Data": rates(3.62, "3.62%", Formatted(0.0362, "0.00%"), Formatted(0.0362, "[Red]0.0%"), *shown_only)})
    assert read(book).columns["rate"] == [percent("3.62")] * 7


@pytest.mark.parametrize("unit", ["percent", "fraction", "bp", "number"])
def test_a_percent_format_overrules_the_unit(save, unit):
    table = read(save({"Data": rates(Formatted(0.0005, "0%"))}), f"rate: {unit}")
    assert (table.columns["rate"], table.warnings) == ([percent("0.05")], ())


def test_stored_numbers_have_no_decimal_mark(save):
    assert read(save({"Data": rates(1.125, "1,5")}), "rate: number", 'decimal = ","').columns["rate"] == [1.125, 1.5]


def test_error_cells(save):
    assert read(save({"Data": rates(4, "#N/A")})).columns["rate"] == [percent("4"), None]
    with pytest.raises(UnreadableCell, match="#DIV/0!"):
        read(save({"Data": rates(4, "#DIV/0!")}))


def test_a_date_is_not_a_number(save):
    with pytest.raises(UnreadableCell):
        read(save({"Data": rates(4, FIRST)}))


@pytest.mark.parametrize("save", [making.xlsx, making.xls])
@pytest.mark.parametrize("from_1904", [False, True])
def test_both_date_systems(save, from_1904):
    book = save({"Data": [["day"], [datetime.datetime(2011, 8, 1, 23, 59)]]}, from_1904=from_1904)
    assert read(book, "day: date").columns["day"] == [FIRST]


def test_the_sheet_with_the_headers_is_found(save):
    sheets = {"Notes": [["Read me"]], "Blank": [], "Template": rates(), "Data": rates(4), "Old": rates(5)}
    table = read(save(sheets, hidden=["Old"]))
    assert (table.columns["rate"], table.provenance) == ([percent("4")], "sheet Data, row 2")


def test_several_sheets_with_the_headers(save):
    book = save({"Old": rates(4), "New": rates(5)})
    with pytest.raises(AmbiguousSheet, match='sheet = "Old"'):
        read(book)
    for sheet in ('"new"', "2"):
        assert read(book, arguments=f"sheet = {sheet}").columns["rate"] == [percent("5")]
    with pytest.raises(UnknownSheet):
        read(book, arguments='sheet = "Newer"')


def test_a_missed_header_is_reported_for_the_nearest_sheet(save):
    with pytest.raises(HeaderNotFound, match="sheet `Data`"):
        read(save({"Notes": [["Read me"]], "Data": rates(4)}), "day: date, rates: percent")


def test_a_text_file_has_no_sheets_to_choose_among():
    assert read("rate\n4\n", "rate: number", 'sheet = "Data"').columns["rate"] == [4]


def test_a_workbook_cut_short(save):
    book = save({"Data": rates(*range(200))})
    with pytest.raises(NotATable):
        read(book[: len(book) // 2])


def test_a_small_xls_whose_sectors_form_a_loop():
    def entry(name, kind, child, start, size):
        encoded = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBBiii36xii4x", encoded, len(encoded), kind, 0, -1, -1, child, start, size)

    def sector(*links):
        return struct.pack(f"<{len(links)}i", *links).ljust(512, b"\xff")

    fields = struct.pack("<16x5H10x8i", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, 2, 1, -2, 0)
    header = (making.xls({"Data": []})[:8] + fields + bytes(4)).ljust(512, b"\xff")
    directory = (entry("Root Entry", 5, 1, 3, 512) + entry("Workbook", 2, -1, 0, 128)).ljust(512, b"\0")
    with pytest.raises(NotATable) as raised:
        read(header + sector(-3, -2, -2, -2) + directory + sector(1, 0) + bytes(512))
    assert "loop" in str(raised.value.__cause__)


def test_a_zip_that_is_no_workbook():
    with pytest.raises(NotATable):
        read(zipped({"rates.csv": "day,rate\n"}))


def test_a_formula_whose_result_was_never_saved():
    book, output = openpyxl.Workbook(), io.BytesIO()
    for row in rates(4, "=B2+1"):
        book.active.append(row)
    book.save(output)
    # openpyxl saves no result, and XlsxWriter saves a zero.
    for content in (output.getvalue(), making.xlsx({"Data": rates(4, "=B2+1")})):
        with pytest.raises(UnreadableCell, match="formula"):
            read(content)


def test_xlsx_as_other_programs_write_it():
    header = "<x:is><x:r><x:t>ra</x:t></x:r><x:r><x:t>te_x000D_</x:t></x:r>"
    header += "<x:rPh sb='0' eb='1'><x:t>no</x:t></x:rPh></x:is>"
    rows = f"<x:row><x:c/><x:c t='inlineStr'>{header}</x:c></x:row><x:row><x:c/><x:c><x:v>4</x:v></x:c></x:row>"
    book = xlsx_of(rows.replace("<x:row>", f"<x:row xmlns:x='{making.SHEET_NAMESPACE}'>"))
    assert read(book, "rate: number").columns["rate"] == [4]


@pytest.mark.parametrize(
    "changes",
    [
        {"schemas.openxmlformats.org/spreadsheetml/2006": "purl.oclc.org/ooxml/spreadsheetml"}
        | {"schemas.openxmlformats.org/officeDocument/2006": "purl.oclc.org/ooxml/officeDocument"},
        {'<family val="2"/>': '<family val="34"/><color rgb="red"/>', "<fill>": "<fill/><fill>"},
        {'<dimension ref="A1:B3"/>': '<dimension ref="A1"/>'},
        {"</sheets>": '</sheets><definedNames><definedName name="_xlnm.Print_Titles" localSheetId="0">#N/A'}
        | {"<calcPr": "</definedName></definedNames><calcPr"},
        {'W3CDTF">': 'W3CDTF">last '},
        {'<row r="2"': '<row r="9"'},
        {"<v>0</v></c></row>": "<f>1-1</f><v>0</v></c></row>", ' fullCalcOnLoad="1"': ""},
    ],
    ids=["strict", "styles", "dimension", "print-titles", "properties", "row-order", "a-result-of-zero"],
)
def test_xlsx_that_openpyxl_alone_would_refuse_or_misread(changes):
    parts = {name: xml.decode() for name, xml in making.parts_of(making.xlsx({"Data": rates(4, 0)})).items()}
    for old, new in changes.items():
        assert any(old in xml for xml in parts.values())
        parts = {name: xml.replace(old, new) for name, xml in parts.items()}
    assert rows_of(read(zipped(parts))) == [(FIRST, percent("4")), (FIRST, 0)]


def test_a_chart_sheet_is_not_counted():
    with xlsxwriter.Workbook(output := io.BytesIO(), {"in_memory": True}) as book:
        chart = book.add_chart({"type": "line"})
        chart.add_series({"values": "=Data!$A$2:$A$2"})
        book.add_chartsheet("Chart").set_chart(chart)
        book.add_worksheet("Data").write_column(0, 0, ["rate", 4])
    assert read(output.getvalue(), "rate: number", "sheet = 1").columns["rate"] == [4]


def test_part_names_in_another_case_or_with_backslashes():
    parts = making.parts_of(making.xlsx({"Data": rates(4)}))
    renamed = {name.replace("shared", "Shared").replace("/", "\\"): xml for name, xml in parts.items()}
    assert rows_of(read(zipped(renamed))) == [(FIRST, percent("4"))]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"[Content_Types].xml": "<Types/>", "xl/workbook.bin": b"\x83\x01"}), "xlsb"),
        (making.xls({"Data": []})[:512] + "EncryptedPackage".encode("utf-16-le"), "password"),
        (zipped({"content.xml": b"\x9c", "META-INF/manifest.xml": "<manifest:encryption-data/>"}), "password"),
    ],
    ids=["xlsb", "xlsx", "ods"],
)
def test_a_sound_workbook_that_cannot_be_read_is_not_called_damaged(content, cause):
    with pytest.raises(NotATable, match=cause):
        read(content)


def test_one_far_away_cell_costs_nothing():
    rows = '<row r="1"><c r="A1"><v>4</v></c></row><row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
    assert read(xlsx_of(rows), "x: number from 1").columns["x"] == [4]


@pytest.mark.parametrize(
    ("start", "piece", "times"), [('<!DOCTYPE a [<!ENTITY b "c">]><a>', "&b;", 1), ("", "<a>", 200_000)]
)
def test_xml_that_no_spreadsheet_writes(start, piece, times):
    with pytest.raises(NotATable):
        read(xlsx_of(start + piece * times + "</a>" * times))


def test_a_workbook_that_unpacks_past_the_limit():
    book = bytearray(zipped({"content.xml": "<a/>"}))
    struct.pack_into("<I", book, book.index(b"PK\x01\x02") + 24, 200_000_001)
    with pytest.raises(LimitError, match="200 MB"):
        read(bytes(book))


def ods_rows(*rows, styles=""):
    body = "".join(f'<table:table-row table:number-rows-repeated="{n}">{cells}</table:table-row>' for n, cells in rows)
    return ods_of(f'<table:table table:name="Data">{body}</table:table>', styles)


def test_ods_repeats_and_comments():
    comment = "<office:annotation><text:p>Checked</text:p></office:annotation>"
    header = ods_cell(None, 'table:number-columns-repeated="2"') + ods_cell("x").replace(
        "<text:p>", comment + "<text:p>"
    )
    blanks = ods_cell(None, 'table:number-columns-repeated="16384"')
    book = ods_rows((1, header), (2, ods_cell(4, 'table:number-columns-repeated="3"')), (10**9, blanks))
    table = read(book, "x: number")
    assert (table.columns["x"], list(table.lines)) == ([4, 4], [2, 3])


def test_an_ods_formula_that_gives_empty_text_is_a_gap():
    gap = """<table:table-cell table:formula='of:=""'><text:p/></table:table-cell>"""
    book = ods_rows((1, ods_cell("day") + ods_cell("rate")), (1, ods_cell(FIRST) + gap))
    assert rows_of(read(book)) == [(FIRST, None)]


def test_an_ods_number_in_a_percent_style():
    styles = '<number:percentage-style style:name="N"/><style:style style:name="ce" style:data-style-name="N"/>'
    book = ods_rows((1, ods_cell(0.0362, 'table:style-name="ce"')), styles=styles)
    assert read(book, "x: percent from 1").columns["x"] == [percent("3.62")]


@pytest.mark.parametrize(("rows", "columns"), [(10**30, 1), (1, 10**30), (10**6, 10**4)])
def test_ods_repeats_past_the_limit(rows, columns):
    with pytest.raises(LimitError):
        read(ods_rows((rows, ods_cell(4, f'table:number-columns-repeated="{columns}"'))))


@pytest.mark.parametrize("file", ["rbnz-b2-monthly.xlsx", "rba-f2-daily.xls"])
def test_every_cell_agrees_with_calamine(shared, file):
    content = (shared / "market-files" / file).read_bytes()
    theirs = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = open_sheets(content, file)
    assert [sheet.name for sheet in sheets] == theirs.sheet_names
    for sheet in sheets:
        rows = enumerate(theirs.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False), 1)
        expected = {(line, at): cell for line, cells in rows for at, cell in enumerate(cells) if str(cell).strip()}
        found = {(line, at): cell for line, cells in sheet.rows() for at, cell in enumerate(cells) if cell}
        assert found.keys() == expected.keys()
        for spot, cell in expected.items():
            if isinstance(cell, int | float):
                assert float(found[spot].digits) == pytest.approx(cell, rel=1e-14)
            else:
                assert found[spot].split() == str(cell).split()
