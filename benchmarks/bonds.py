"""What the yields of a panel of bonds add to a cold run."""

import json
from collections.abc import Iterator

from benchmarks.comparisons import REGIME, Bench, Row, _agree, _time

BONDS = 40


def _price(coupon: float, rate: float, payments: int) -> float:
    """On 31 August 2011, 77 days into a coupon period of 183."""
    growth, gone = 1 + rate / 2, 77 / 183
    flows = sum(50 * coupon / growth**n for n in range(1, payments + 1)) + 100 / growth**payments
    return flows * growth**gone - 50 * coupon * gone


def panel() -> tuple[str, float]:
    """Bonds of one to twenty years, and the sum of their yields."""
    rows, total = [], 0.0
    for number in range(BONDS):
        coupon, rate, payments = 0.04 + number / 1000, 0.03 + number / 2000, number + 2
        maturity = f"{2011 + payments // 2}-{12 if payments % 2 else 6:02}-15"
        rows.append(f"| {maturity} | {coupon:.4f} | {_price(coupon, rate, payments):.10f} |")
        total += rate
    header = 'regime "Bonds"\ntable bonds\n| matures: date | coupon: fraction | price: number |'
    formula = "output total = sum(bond_yield(2011-08-31, b.matures, b.coupon, b.price) for b in bonds)"
    return "\n".join([header, *rows, formula, ""]), total


def bonds(bench: Bench) -> Iterator[Row]:
    text, total = panel()
    ours, cold = bench.quickest(bench.run("bonds.regime", text), (*REGIME, "run", "nz.edb_cpp_2011"))
    _agree([json.loads(ours.output)["values"]["total"]["value"]], [total], 1e-9)
    added = ours.seconds / cold.seconds - 1
    times = _time(ours.seconds), "a cold run", _time(cold.seconds)
    yield Row(f"{BONDS} bond yields", *times, f"{added:.2f} cold runs more", "at most 1", added <= 1)
