import shutil

import pytest

from tests.excel.export.spreadsheet import Office


@pytest.fixture(scope="module")
def office(needs, tmp_path_factory):
    program = needs(shutil.which("soffice") or shutil.which("libreoffice"), "needs LibreOffice")
    return Office(program, tmp_path_factory.mktemp("office"))
