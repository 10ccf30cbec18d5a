"""Small tables and workbooks, made on the spot."""

import datetime
import io
import zipfile
from fractions import Fraction
from typing import NamedTuple

import xlsxwriter
import xlwt

from regime_engine.places import Source
from regime_engine.syntax.parser import parse
from regime_engine.tables.files import read_file
from regime_engine.tables.inline import read_inline

DAY_AND_RATE = "day: date, rate: percent"
SHEET_NAMESPACE = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"


class Formatted(NamedTuple):
    number: float
    code: str


def declared(text):
    return parse(Source("t.regime", f'regime "t"\n{text}\n')).declarations[0]


def read(content, columns=DAY_AND_RATE, arguments=""):
    declaration = declared(f'table t = file("d", {arguments}) {{ {columns} }}')
    return read_file(declaration, content.encode() if isinstance(content, str) else content, "d")


def inline(*rows):
    return read_inline(declared("table t\n" + "\n".join(f"| {row} |" for row in rows)))


def column(cells, unit, arguments="", separator=","):
    """The values of one column of a file, beside a column that makes every row a data row."""
    rows = "".join(f'{number}{separator}"{cell}"\n' for number, cell in enumerate(cells))
    return read(f"n{separator}x\n{rows}", f"n: integer, x: {unit}", arguments).columns["x"]


def rows_of(table):
    return list(zip(*table.columns.values(), strict=True))


def day(text):
    return datetime.date.fromisoformat(text)


def percent(text):
    return Fraction(text) / 100


def xlsx(sheets, hidden=(), from_1904=False):
    output = io.BytesIO()
    options = {"in_memory": True, "date_1904": from_1904, "default_date_format": "d/m/yy"}
    with xlsxwriter.Workbook(output, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            if name in hidden:
                sheet.hide()
            for row, cells in enumerate(rows):
                for at, cell in enumerate(cells):
                    if isinstance(cell, Formatted):
                        sheet.write(row, at, cell.number, book.add_format({"num_format": cell.code}))
                    elif cell in ("#DIV/0!", "#N/A"):
                        sheet.write_formula(row, at, "=1/0", None, cell)
                    else:
                        sheet.write(row, at, cell)
    return output.getvalue()


def xls(sheets, hidden=(), from_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name in hidden)
        for row, cells in enumerate(rows):
            for at, cell in enumerate(cells):
                if isinstance(cell, Formatted):
                    sheet.write(row, at, cell.number, xlwt.easyxf(num_format_str=cell.code))
                elif isinstance(cell, datetime.date):
                    sheet.write(row, at, cell, xlwt.easyxf(num_format_str="D-MMM-YY"))
                elif cell in ("#DIV/0!", "#N/A"):
                    sheet.row(row).set_cell_error(at, {"#DIV/0!": 0x07, "#N/A": 0x2A}[cell])
                else:
                    sheet.write(row, at, cell)
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()


def ods(sheets, hidden=()):
    def table(name, rows):
        body = "".join(f"<table:table-row>{''.join(map(ods_cell, cells))}</table:table-row>" for cells in rows)
        style = "hidden" if name in hidden else "shown"
        return f'<table:table table:name="{name}" table:style-name="{style}">{body}</table:table>'

    return ods_of("".join(table(name, rows) for name, rows in sheets.items()))


def ods_cell(cell, more=""):
    if isinstance(cell, Formatted):
        value = f'office:value-type="{"percentage" if cell.code.endswith("0%") else "float"}" office:value="{cell[0]}"'
    elif isinstance(cell, bool):
        value = f'office:value-type="boolean" office:boolean-value="{str(cell).lower()}"'
    elif isinstance(cell, datetime.date):
        value = f'office:value-type="date" office:date-value="{cell.isoformat()}"'
    elif isinstance(cell, str):
        return f'<table:table-cell office:value-type="string" {more}><text:p>{cell}</text:p></table:table-cell>'
    else:
        value = "" if cell is None else f'office:value-type="float" office:value="{cell}"'
    return f"<table:table-cell {value} {more}/>"


def ods_of(tables, styles=""):
    prefixes = ("office", "table", "text", "style", "number")
    spaces = " ".join(f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in prefixes)
    content = (
        f"<office:document-content {spaces}><office:automatic-styles>{styles}"
        '<style:style style:name="hidden"><style:table-properties table:display="false"/></style:style>'
        f"</office:automatic-styles><office:body><office:spreadsheet>{tables}"
        "</office:spreadsheet></office:body></office:document-content>"
    )
    return zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content})


def xlsx_of(rows):
    """A workbook with this XML for the rows of its one sheet."""
    sheet = f'<worksheet xmlns="{SHEET_NAMESPACE}"><sheetData>{rows}</sheetData></worksheet>'
    return zipped(parts_of(xlsx({"Data": []})) | {"xl/worksheets/sheet1.xml": sheet})


def parts_of(workbook):
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(parts):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return output.getvalue()
