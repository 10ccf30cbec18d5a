"""Opening a workbook within the limits: xlsx with openpyxl, xls with xlrd, and ods."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from regime_engine import limits
from regime_engine.errors import RegimeError
from regime_engine.errors.data import NotATable
from regime_engine.places import Place
from regime_engine.tables import sheets
from regime_engine.tables.cells import NOT_CALCULATED, Raw
from regime_engine.tables.dates import EPOCH_1900, EPOCH_1904
from regime_engine.tables.ods import ods_sheets
from regime_engine.tables.sheets import Row, Sheet, cell_place, format_code, stored_number

if TYPE_CHECKING:
    from openpyxl import Workbook

_WINDOW = 1 << 16
_MOST_TAGS = 1_000_000
_LONGEST_TAG = 4_000_000
_RECORD_END = re.compile(rb"</(?:\w+:)?(?:row|si|table-row)>")
_UNREAD_PART = re.compile(r"docprops/|customxml/|xl/(?:theme|calcchain|pivotcache|drawings|charts/)", re.IGNORECASE)
# openpyxl refuses a whole workbook for one font, filter, chart or print setting that is outside its schema.
_PRESENTATION = re.compile(
    rb"<((?:\w+:)?(?:fonts|fills|borders|dxfs|cellStyles|colors|bookViews|sheetPr|sheetViews|sheetFormatPr|autoFilter"
    rb"|conditionalFormatting|dataValidations|pageSetup|pageMargins|extLst"
    rb'|definedName(?=[^<>]*"_xlnm\.Print)|Relationship(?=[^<>]*/drawing")))\b'
    rb"(?:[^<>]*/>|.*?(?:</\1>|\Z))",
    re.DOTALL,
)
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument)/")
_ESCAPED = re.compile(r"_x(00[0-9A-Fa-f]{2})_")


def workbook_sheets(content: bytes, file: str) -> list[Sheet]:
    with reading(file):
        if content.startswith(sheets.COMPOUND_DOCUMENT):
            return _xls_sheets(content, file)
        parts = _xml_parts(content, file)
        return ods_sheets(parts, file) if "content.xml" in parts else _xlsx_sheets(_load(parts, data_only=True), file)


def open_xlsx(content: bytes, file: str, *, data_only: bool) -> Workbook:
    """A read-only workbook without fonts or fills, whose dates stay serial numbers. Iterate it inside `reading`."""
    with reading(file):
        _refuse_encrypted(content, file)
        return _load(_xml_parts(content, file), data_only=data_only)


@contextmanager
def reading(file: str) -> Iterator[None]:
    """The libraries meet bad bytes with whichever exception comes first."""
    try:
        yield
    except (RegimeError, MemoryError):
        raise
    except Exception as error:
        if "encrypted" in str(error):
            raise _locked(file) from error
        hint = "Download it again, or open it in a spreadsheet program and save it as xlsx or CSV."
        raise NotATable(f"`{file}` is damaged, or is not an xlsx, xls or ods workbook.", Place(file), hint) from error


def _locked(file: str) -> NotATable:
    return NotATable(f"`{file}` is locked with a password.", Place(file), "Save a copy without the password.")


def _refuse_encrypted(content: bytes, file: str) -> None:
    """An xlsx with a password is wrapped in the same container as an xls."""
    if content.startswith(sheets.COMPOUND_DOCUMENT) and "EncryptedPackage".encode("utf-16-le") in content:
        raise _locked(file)


def _xml_parts(content: bytes, file: str) -> dict[str, bytes]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = {member.filename.replace("\\", "/"): member for member in archive.infolist()}
    # zipfile never gives more than a member's declared size, so the sizes can be trusted.
    if max(len(content), sum(member.file_size for member in members.values())) > limits.DATA_BYTES:
        raise sheets.too_large(file)
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members.values()):
        raise ValueError("no spreadsheet compresses in this way")
    if "xl/workbook.bin" in members:
        hint = "Open it in a spreadsheet program and save it as xlsx."
        raise NotATable(f"`{file}` is a binary workbook (xlsb), which cannot be read.", Place(file), hint)
    wanted = [name for name in members if name.lower().endswith((".xml", ".rels")) and not _UNREAD_PART.match(name)]
    parts = {name: _bounded(archive.read(members[name])) for name in wanted}
    if b":encryption-data" in parts.get("META-INF/manifest.xml", b""):
        raise _locked(file)
    return parts


def _bounded(xml: bytes) -> bytes:
    """XML parsers have no limits of their own on entities, nesting, a tag's length or the tags held in one row."""
    depth = tags = length = 0
    for window in (xml[start : start + _WINDOW] for start in range(0, len(xml), _WINDOW)):
        opened = window.count(b"<")
        depth += opened - 2 * window.count(b"</") - window.count(b"/>")
        tags = 0 if _RECORD_END.search(window) else tags + opened
        length = 0 if opened else length + len(window)
        if depth > _MOST_TAGS // 10 or tags > _MOST_TAGS or length > _LONGEST_TAG or b"<!ENTITY" in window:
            raise ValueError("no spreadsheet writes such XML")
    return xml


def _load(parts: dict[str, bytes], *, data_only: bool) -> Workbook:
    import openpyxl

    # openpyxl knows only the transitional namespaces, and matches the case of a part's name, which Excel does not.
    listed = {name.lower(): name for name in re.findall(r'PartName="/([^"]*)"', parts["[Content_Types].xml"].decode())}
    with zipfile.ZipFile(plain := io.BytesIO(), "w") as archive:
        for name, xml in parts.items():
            transitional = _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", xml)
            archive.writestr(listed.get(name.lower(), name), _PRESENTATION.sub(b"", transitional))
    with warnings.catch_warnings(action="ignore"):
        book: Any = openpyxl.load_workbook(plain, read_only=True, data_only=data_only, keep_links=False)
    book._date_formats = set()
    if book.calculation:  # openpyxl takes an absent flag for true.
        book.calculation.fullCalcOnLoad = any(re.search(rb"fullCalcOnLoad=.[1t]", xml) for xml in parts.values())
    return book  # type: ignore[no-any-return]


def _xlsx_sheets(book: Workbook, file: str) -> list[Sheet]:
    return [
        Sheet(
            file,
            rows=partial(_xlsx_rows, sheet, file),
            place=partial(cell_place, file, sheet.title),
            name=sheet.title,
            hidden=sheet.sheet_state != "visible",
            epoch=book.epoch.date(),
        )
        for sheet in book.worksheets
    ]


def _xlsx_rows(sheet: Any, file: str) -> Iterator[Row]:
    """Through the read-only parser, as `iter_rows` drops rows that are out of order and hides unsaved results."""
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

    book, epoch = sheet.parent, sheet.parent.epoch.date()
    # A program that cannot calculate saves a zero for each result, and asks for a calculation on opening.
    unsaved = (None, 0) if book.calculation and book.calculation.fullCalcOnLoad else (None,)

    @cache
    def code(style: int) -> str:
        if style >= len(book._cell_styles):
            return ""
        cell = ReadOnlyCell(sheet, 1, 1, None, style_id=style)
        return format_code(cell.style_array.numFmtId) or cell.number_format or ""

    class Parser(WorkSheetParser):
        def parse_cell(self, element: Any) -> Any:
            cell: Any = super().parse_cell(element)
            value = element.findtext(VALUE_TAG) if cell["data_type"] == "inlineStr" else cell["value"]
            if value in unsaved and element.get("t") != "str" and element.find(FORMULA_TAG) is not None:
                value = NOT_CALCULATED
            return cell["column"], _xlsx_cell(value, code(cell["style_id"] or 0), epoch)

    count = 0
    with reading(file), sheet._get_source() as source:
        for number, (line, stored) in enumerate(Parser(source, sheet._shared_strings, data_only=True).parse()):
            filled = {column: cell for column, cell in stored if cell}
            count += (width := max(filled, default=0))
            sheets.check_size(file, line=line if filled else number, width=width, cells=count)
            if filled:
                yield line, [filled.get(column, "") for column in range(1, width + 1)]


def _xlsx_cell(value: object, code: str, epoch: datetime.date) -> Raw:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return stored_number(float(value), code, epoch)
    return "" if value is None else _ESCAPED.sub(lambda escape: chr(int(escape[1], 16)), str(value)).strip()


def _xls_sheets(content: bytes, file: str) -> list[Sheet]:
    import xlrd

    _refuse_encrypted(content, file)
    _refuse_endless_stream(content)
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
    )
    written = {number: found.format_str for number, found in book.format_map.items()}
    codes = [written.get(style.format_key) or format_code(style.format_key) for style in book.xf_list]
    epoch = EPOCH_1904 if book.datemode else EPOCH_1900

    def read(cell: xlrd.sheet.Cell) -> Raw:
        if isinstance(cell.value, str):
            return cell.value.strip()
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return "TRUE" if cell.value else "FALSE"
        return stored_number(cell.value, codes[cell.xf_index], epoch)

    def rows(index: int) -> Iterator[Row]:
        with reading(file):
            sheet = book.sheet_by_index(index)
            book.unload_sheet(index)
            for line, stored in enumerate(sheet.get_rows(), 1):
                if any(cells := list(map(read, stored))):
                    yield line, cells

    hidden = book._sheet_visibility  # The public flag is on the sheet, and costs loading it.
    return [
        Sheet(file, partial(rows, index), partial(cell_place, file, name), name, hidden=hidden[index] > 0, epoch=epoch)
        for index, name in enumerate(book.sheet_names())
    ]


def _refuse_endless_stream(content: bytes) -> None:
    """xlrd checks for a loop in the chain of sectors of a large workbook, but follows a small one's for ever."""
    from xlrd.compdoc import CompDoc

    document = CompDoc(content, logfile=io.StringIO())
    seen = set()
    for entry in document.dirlist:
        is_small_book = entry.name.lower() in ("workbook", "book") and entry.tot_size < document.min_size_std_stream
        sector = entry.first_SID if is_small_book else -1
        while sector >= 0:
            if sector in seen:
                raise ValueError("the sectors form a loop")
            seen.add(sector)
            sector = document.SSAT[sector]
