"""Fuzz the readers of tables, inputs and cases: any failure but a RegimeError is a fault.

pip install ".[test,fuzz]"
python fuzz/tables.py -max_total_time=120 -timeout=10
"""

import datetime
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

with atheris.instrument_imports(include=["regime_engine", "openpyxl", "xlrd"]):
    import regime_engine.tables.workbooks  # noqa: F401
    from regime_engine.errors import RegimeError
    from regime_engine.tables.files import read_file
    from regime_engine.tables.input_files import read_cases, read_inputs
    from tests.tables import making

DECLARATIONS = [
    making.declared(f"table t = {text}")
    for text in (
        'file("d") { day: date, rate: percent }',
        'file("d") { day: date from 1, rate: number from 2 }',
        'file("d", dates = "mdy", decimal = ",") { day: text, rate: integer, listed: bool }',
        'file("d") { rate: bp }',
    )
]
ROWS = [
    ["day", "rate", "listed"],
    [datetime.date(2011, 8, 21), making.Formatted(0.04, "0%"), True],
    ["22/08/2011", "4,5", "no"],
    [40778, "#N/A", None],
]
TEXTS = [
    b'Title\nday;rate;listed\n21/08/2011;"4,25";yes\n22-Aug-11;(1.000);0\nSource: x\n',
    b"sep=,\nname,value\nrf,4.04%\nday,1 May 2011 4:30 PM\n",
    b"day  rate\n2011Q3  $1,200.5e3\n",
    b'{"a": [1, "2%"], "b": {"2008": 1e3}}',
    b'a = [1, "2%"]\n[b]\n2008 = 2008-04-01\n',
]


# A checksum would stop nearly every change to a zip, so these inputs are one part of a workbook, zipped afresh.
PARTS = [
    (parts, name)
    for parts in map(making.parts_of, (making.xlsx({"Data": ROWS}), making.ods({"Data": ROWS})))
    for name in parts
    if name.startswith(("xl/", "content")) and "theme" not in name
]
WHOLE_FILE = len(PARTS)


def seeds():
    yield from (bytes([index]) + parts[name] for index, (parts, name) in enumerate(PARTS))
    workbooks = [save({"Data": ROWS}) for save in (making.xlsx, making.xls, making.ods)]
    yield from (bytes([WHOLE_FILE]) + content for content in (*TEXTS, *workbooks))


def read_every_way(data):
    content = data[1:]
    if data and data[0] < WHOLE_FILE:
        parts, name = PARTS[data[0]]
        content = making.zipped(parts | {name: content})
    for declaration in DECLARATIONS:
        with suppress(RegimeError):
            table = read_file(declaration, content, "d")
            for name, cells in table.columns.items():
                assert len(cells) == len(table.lines)
                assert table.place(-1, name).line == table.lines[-1]
    for reader in (read_inputs, read_cases):
        with suppress(RegimeError):
            reader(content, "d")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds()):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, corpus], read_every_way)
        atheris.Fuzz()
