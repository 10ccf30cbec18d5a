"""Edits workbooks as a user would, and has LibreOffice work them out afresh."""

import datetime
import subprocess
from fractions import Fraction

import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from regime_engine.names import written

ERRORS = ("#N/A", "#VALUE!", "#NUM!", "#DIV/0!")


def cell_of(workbook, name):
    """The cell with a defined name, or at an address such as `bonds!G5`, or beside a label such as `rab[3]`."""
    if name in workbook.defined_names:
        [(sheet, address)] = workbook.defined_names[name].destinations
        return workbook[sheet][address.replace("$", "")]
    if "!" in name:
        sheet, address = name.split("!")
        return workbook[sheet][address]
    return next(row[1] for row in workbook["Inputs"].iter_rows() if row[0].value == name)


class Shown:
    """The values that a saved workbook holds."""

    def __init__(self, file):
        self.workbook = openpyxl.load_workbook(file, data_only=True)

    def __getitem__(self, name):
        return cell_of(self.workbook, name).value

    def rows(self, sheet):
        return list(self.workbook[sheet].iter_rows(min_row=5, values_only=True))

    def _outputs(self):
        """Each element's name, value and notice, whether it is on a row of its own or in a row of its series."""
        heading = None
        for row in self.workbook["Results"].iter_rows(min_row=8, values_only=True):
            if row[0] in ("Result", "As exported"):
                heading = row
            elif row[0] and heading[0] == "Result":
                notice = heading.index("Notice")
                if heading[1:3] == ("Value", "As exported"):
                    yield row[0], row[1], row[notice] or ""
                    continue
                for key, value in zip(heading[1:notice], row[1:notice], strict=True):
                    key = written(key.date() if isinstance(key, datetime.datetime) else key)
                    if value is not None:
                        name = row[0].replace("*]", f"{key}]") if "*]" in row[0] else f"{row[0]}[{key}]"
                        yield name, value, row[notice] or ""

    @property
    def results(self):
        return {name: value for name, value, _ in self._outputs()}

    @property
    def notices(self):
        return {name: notice for name, _, notice in self._outputs()}

    @property
    def status(self):
        return " ".join(self.workbook["Results"].cell(row, 1).value or "" for row in (4, 5, 6, 7))


class Office:
    """Collects workbooks, so that LibreOffice starts once for them all."""

    def __init__(self, program, folder):
        self.program, self.folder, self.files = program, folder, {}

    def export(self, regime):
        file = self.folder / f"exported{len(list(self.folder.glob('exported*')))}.xlsx"
        regime.export(file)
        return file

    def add(self, key, file, typed=()):
        """openpyxl saves formulas without their values, so whatever is read back was calculated by LibreOffice."""
        workbook = openpyxl.load_workbook(file)
        for name, value in dict(typed).items():
            cell_of(workbook, name).value = value
        self.files[key] = self.folder / f"edited{len(self.files)}.xlsx"
        workbook.save(self.files[key])

    def recalculate(self):
        profile, out = f"-env:UserInstallation={(self.folder / 'profile').as_uri()}", self.folder / "out"
        command = [self.program, profile, "--headless", "--convert-to", "xlsx", "--outdir", out, *self.files.values()]
        subprocess.run(command, check=True, capture_output=True, timeout=600)
        return {key: out / file.name for key, file in self.files.items()}


def as_shown(value):
    """What a cell should hold for one of the engine's values."""
    if isinstance(value, Fraction):
        return pytest.approx(float(value), rel=1e-10, abs=1e-13)
    if isinstance(value, datetime.date):
        return datetime.datetime.combine(value, datetime.time())
    return "#N/A" if value is None else value


def engine_results(regime):
    return {leaf.name: as_shown(leaf.value) for value in regime.run().values.values() for leaf in value.leaves()}


def changed(regime, typed):
    """The regime with the same changes as were typed."""
    dated = regime.at(typed["as_at"]) if "as_at" in typed else regime
    return dated.set(**{name: value for name, value in typed.items() if name != "as_at"})


def every_value(file):
    workbook = CalamineWorkbook.from_path(str(file))
    return {
        (name, row, column): value
        for name in workbook.sheet_names
        for row, values in enumerate(workbook.get_sheet_by_name(name).to_python(skip_empty_area=False))
        for column, value in enumerate(values)
        if value != ""
    }


def nearly(values):
    return {key: pytest.approx(x, rel=1e-9, abs=1e-13) if isinstance(x, float) else x for key, x in values.items()}
