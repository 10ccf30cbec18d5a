import pytest

from regime_engine.symbolic.lettering import declared_lettering, lettering
from regime_engine.symbolic.printing import identifiers


def test_every_name_gets_an_identifier_of_its_own():
    names = [
        "rab[3]",
        "rab_3",
        "rab[-3]",
        "lambda",
        "lambda_",
        "old.x",
        't["A+"].rate',
        't["A-"].rate',
        "ϕ",
        "φ",
        "exp",
    ]
    assert list(identifiers(names, reserved=["exp"]).values()) == [
        *["rab_3_2", "rab_3", "rab_minus_3", "lambda_2", "lambda_", "old_x"],
        *["t_A_rate", "t_A_rate_2", "φ_2", "φ", "exp_"],
    ]


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("x", "x"),
        ("lambda", r"\lambda"),
        ("β_a", r"\beta_{a}"),
        ("Delta_tax", r"\Delta_{\text{tax}}"),
        ("risk_free", r"\text{risk\_free}"),
        ("r_f[2008, 3]", "r_{f,2008,3}"),
        ('t["A&B $5} \\\\input"].rate', r"t_{\text{A\&B \$5\} \textbackslash{}input},\text{rate}}"),
    ],
)
def test_latex(name, latex):
    assert lettering(name).latex() == latex


@pytest.mark.parametrize(
    ("symbol", "latex"),
    [
        ("L", "L"),
        ("β_a", r"\beta_{a}"),
        (r"\beta_{a}", r"\beta_{a}"),
        (r"$\bar{r}_f^*$", r"\bar{r}_{f}^{*}"),
        (r"k_{\text{debt},t}", r"k_{\text{debt},t}"),
        ("WACC", r"\text{WACC}"),
        (r"\input{secret}", r"\text{\textbackslash{}input\{secret\}}"),
        (r"\input", r"\text{\textbackslash{}input}"),
    ],
)
def test_a_declared_symbol_is_lettered_and_never_run(symbol, latex):
    assert declared_lettering(symbol).latex() == latex
