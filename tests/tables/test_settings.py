import pytest

from regime_engine.errors import LimitError
from regime_engine.errors.data import (
    AmbiguousDates,
    AmbiguousDecimal,
    AmbiguousSheet,
    BadInputsFile,
    EmptyEntry,
    NoData,
    RepeatedEntry,
    UnevenRow,
)
from regime_engine.tables.input_files import read_cases, read_inputs
from tests.tables.making import Formatted, day, ods, xls, xlsx

CLEAN = {"rf": "4.04%", "beta": "0.34", "start": "2008-04-21", "rating": "BBB+", "listed": "true"}
ROWS = "rf,4.04%\nbeta,0.34\nstart,2008-04-21\nrating,BBB+\nlisted,true\n"


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def inputs(content, file="in"):
    return {entry.name: entry.text for entry in read_inputs(as_bytes(content), file)}


def cases(content):
    return [{entry.name: entry.text for entry in case} for case in read_cases(as_bytes(content), "cases")]


@pytest.mark.parametrize(
    "content",
    [
        ROWS,
        "Name,Value\n" + ROWS,
        "Inputs\n\n" + ROWS + "\nSource: Decision 732, para 5\n",
        "Base case\nExported,2024-01-31\nparameter,amount\n" + ROWS,
        "name,unit,value\n" + ROWS.replace(",", ",x,"),
        "name,value,source\n" + ROWS.replace("\n", ",para 5\n"),
        "sep=;\nrf;4,04 %\nbeta;0,34\nstart;21.04.2008\nrating;BBB+\nlisted;TRUE\n",
        ROWS.replace(",", "\t").encode("utf-16"),
        '# Base case\nrf = "4.04%"\nbeta = 0.34\nstart = 2008-04-21\nrating = "BBB+"\nlisted = true\n',
        '\ufeff{"rf": "4.04%", "beta": 0.34, "start": "2008-04-21", "rating": "BBB+", "listed": true}',
    ],
)
def test_ways_to_list_inputs(content):
    assert inputs(content) == CLEAN


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_workbooks(save):
    values = [Formatted(0.0404, "0.00%"), 0.34, day("2008-04-21"), "BBB+", True]
    listed = [[None, name, value] for name, value in zip(CLEAN, values, strict=True)]
    assert inputs(save({"Notes": [["Read me first"]], "Inputs": listed})) == CLEAN
    assert cases(save({"Cases": [["Cases"], list(CLEAN), values, values]})) == [CLEAN, CLEAN]
    with pytest.raises(AmbiguousSheet):
        inputs(save({"Old": listed, "New": listed}))


@pytest.mark.parametrize("layout", ["x = {}", '{{"x": {}}}', "x,{}"])
def test_numbers_never_pass_through_a_float(layout):
    assert inputs(layout.format("0.12345678901234567890123")) == {"x": "0.12345678901234567890123"}


@pytest.mark.parametrize(
    "content",
    [
        'xs = [1, "2%", "a\\"b", [true]]\n[old]\nterm = 3\n[drp]\n2008 = "2%"\n2008-04-01 = 1\n"BBB+" = 2\n',
        '{"xs": [1, "2%", "a\\"b", [true]], "old": {"term": 3}, "drp": {"2008": "2%", "2008-04-01": 1, "BBB+": 2}}',
    ],
)
def test_nested_names_and_lists(content):
    assert inputs(content) == {
        "xs": '[1, 2%, "a\\"b", [true]]',
        "old.term": "3",
        "drp[2008]": "2%",
        "drp[2008-04-01]": "1",
        'drp["BBB+"]': "2",
    }


@pytest.mark.parametrize("content", ["a = 1\n[old]\na = 2\n", '{"a": 1,\n"old": {\n"a": 2}}', "a,1\n\nold.a,2\n"])
def test_entries_know_their_lines(content):
    assert [entry.place.line for entry in read_inputs(content.encode(), "in")] == [1, 3]


@pytest.mark.parametrize(
    ("content", "error"),
    [
        ("a,1\na,2\n", RepeatedEntry),
        ("a = 1\na = 2\n", RepeatedEntry),
        ('{"a": 1, "a": 2}', RepeatedEntry),
        ('{"old.a": 1, "old": {"a": 2}}', RepeatedEntry),
        ("rf,\nterm,3\n", EmptyEntry),
        ("term,3\nrf\n", EmptyEntry),
        ('{"rf": null}', EmptyEntry),
        ("rf,4,04%\n", UnevenRow),
        ("name,value,\nrf,4,04%\n", UnevenRow),
        ("term,3\n,4\n", BadInputsFile),
        ("term,3\nrf 4%\n", BadInputsFile),
        ("term,3\nrf:,4%\n", BadInputsFile),
        ("term,3\nrf;4%\n", BadInputsFile),
        ("rf = 4.04%\n", BadInputsFile),
        ("rf = nan\n", BadInputsFile),
        ('{"rf": 1,}', BadInputsFile),
        ("size;1.250\n", AmbiguousDecimal),
        ("start,01/04/2008\n", AmbiguousDates),
        ("", NoData),
        ('{"a":' * 5000 + "1" + "}" * 5000, LimitError),
        ("a = " + "1" * 5000, LimitError),
    ],
)
def test_faults_in_inputs(content, error):
    with pytest.raises(error):
        inputs(content)


def test_an_input_called_name_is_no_header():
    assert inputs("name,Vector\nterm,3\n") == {"name": "Vector", "term": "3"}


def test_a_misspelt_name_is_passed_on_rather_than_skipped():
    assert inputs("term,3\nrisk free,4%\n") == {"term": "3", "risk free": "4%"}


@pytest.mark.parametrize(
    "content",
    [
        "rf,beta\n4.04%,0.34\n5%,1.125\n",
        "Cases\nExported,2024-01-31\n\nrf,beta,\n4.04%,0.34,\n\n5%,1.125,\nSource: our model\n",
        "rf;beta\n4.04%;0,34\n5%;1,125\n",
    ],
)
def test_ways_to_list_cases(content):
    assert cases(content) == [{"rf": "4.04%", "beta": "0.34"}, {"rf": "5%", "beta": "1.125"}]


def test_cases_of_one_input():
    assert cases("rf\n4,04%\n5%\n") == [{"rf": "4.04%"}, {"rf": "5%"}]
    assert cases("method\nsimple\nweighted\n") == [{"method": "simple"}, {"method": "weighted"}]


@pytest.mark.parametrize(
    ("content", "error"),
    [
        ("a,b\n1,\n", EmptyEntry),
        ("a,b\n1,2\n3\n", EmptyEntry),
        ("a,b\n1,2,3\n", UnevenRow),
        ("a,,b\n1,2,3\n", BadInputsFile),
        ("1,2\n3,4\n", BadInputsFile),
        ("a,a\n1,2\n", RepeatedEntry),
        ("a,b\n", NoData),
    ],
)
def test_faults_in_cases(content, error):
    with pytest.raises(error):
        cases(content)
