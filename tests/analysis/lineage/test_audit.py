from tests.support import command, regime, write

MODEL = """
source s = "The source"
option method in ["a", "b"] = "a"  @s "1"
judgement chosen = 2 because "Chosen."  @s "2"
assume guessed = 3 because "Guessed."
param cited = 4  @s "3"
param by_arm = match method { "a": 1 @s "4", "b": 2 }
param bare = 5
param spread = 0.1  @s "5"
param noisy = 1 +/- spread  @s "6"
param for_b = 6  @s "7"
param limit = 100
param orphan = 7
let dead = orphan + cited
param xs = { 2026: 1, 2027: 2, 2028: 3 }  @s "8"
table t by k
    | k: text | v: number |
    | p       | 1         |
    | q       | 2         |
output first = chosen * cited + by_arm + noisy + (if method == "a" then bare else for_b)
output second = guessed + xs[2027] + t["q"].v
output third = first with (chosen = 1, bare = 1)
check first < limit else "Too high."
"""


def behind(audit):
    return {o["name"]: (o["judgements"], o["assumptions"], o["uncited"]) for o in audit.to_dict()["outputs"]}


def test_each_output_against_what_it_takes_on_trust():
    assert behind(regime(MODEL).audit()) == {
        "first": (["chosen"], [], ["bare"]),
        "second": ([], ["guessed"], ["t"]),
        "third": ([], [], []),
    }


def test_a_citation_covers_neither_another_arm_nor_a_changed_value():
    assert behind(regime(MODEL).set(method="b", cited=9).audit())["first"][2] == ["method", "cited", "by_arm"]


def test_what_nothing_reads():
    found = regime(MODEL).audit().to_dict()
    assert found["unread"] == {
        "inputs": ["orphan"],
        "formulas": ["dead"],
        "elements": ["xs[2026]", "xs[2028]"],
        "rows": ['t["p"]'],
    }
    assert (found["in_other_cases"], found["only_tested"]) == (["for_b"], ["limit"])


def test_every_member_of_a_loop_rests_on_what_any_does():
    model = "circular a\nparam p = 1\nparam q = 2\noutput a = p + b / 2\noutput b = q + a / 2"
    assert behind(regime(model).audit()) == {name: ([], [], ["p", "q"]) for name in "ab"}


def test_a_missing_input_is_no_clean_bill():
    found = regime("param p\nparam q = 1\noutput y = p + q").audit()
    assert [warning.code for warning in found.warnings] == ["incomplete-report"]
    assert not found.unread.inputs


def test_the_table_as_csv(tmp_path):
    write(tmp_path, {"t.regime": f'regime "t"\n{MODEL}'})
    lines = command("audit", "t.regime", "--format", "csv", folder=tmp_path).stdout.splitlines()
    assert {"Input,Kind,Value,first,second", "chosen,judgement,2,x,", "guessed,assumption,3,,x"} <= set(lines)
