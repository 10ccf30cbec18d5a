"""The shipped revenue determination on generated data: 30 classes by 55 vintages by 55 years."""

import json
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.comparisons import REGIME, Bench, Row, _agree, _slower
from tests.regimes.accounts import determination

EXAMPLE = "examples.revenue_determination"
START = 2027
REGISTER = "Value,Remaining life,Standard life,Tax value,Remaining tax life,Standard tax life"


@dataclass(frozen=True)
class Network:
    """Made-up figures, in the order that the independent calculation takes them."""

    register: dict[str, list[float]]
    capex: dict[str, list[float]]
    inflation: list[float]
    opex: list[float]
    energy: list[float]
    yields: list[float]


def network(classes: int, years: int) -> Network:
    draw = random.Random(0).uniform

    def figures(count: int, low: float, high: float, places: int = 1) -> list[float]:
        return [round(draw(low, high), places) for _ in range(count)]

    def values_and_lives() -> list[float]:
        return [*figures(1, 1000 / classes, 4000 / classes), *sorted(figures(2, 2, 60))]

    names = [f"Class {number + 1}" for number in range(classes)]
    return Network(
        register={name: values_and_lives() + values_and_lives() for name in names},
        capex={name: figures(years, 50 / classes, 300 / classes) for name in names},
        inflation=figures(years, 0.015, 0.035, 3),
        opex=figures(years, 140, 170),
        energy=figures(years, 9500, 11_000, 0),
        yields=figures(years + 9, 0.03, 0.07, 3),
    )


def saved(data: Network, folder: Path) -> list[str]:
    """Write the files, and give the flags that have the example read them."""

    def percent(rates: Iterable[float]) -> list[str]:
        return [f"{rate:.1%}" for rate in rates]

    years = range(START, START + len(data.opex))
    forecasts = {"Inflation": percent(data.inflation), "Operating costs": data.opex, "Energy delivered": data.energy}
    tables = {
        "assets": {"Asset class": [REGISTER], **data.register},
        "capex": {"Asset class": years, **data.capex},
        "forecast": {"Item": years, **forecasts},
        "debt": {"Item": range(START - 9, years.stop), "Yield": percent(data.yields)},
    }
    for name, rows in tables.items():
        lines = (",".join(map(str, [label, *cells])) + "\n" for label, cells in rows.items())
        (folder / f"{name}.csv").write_text("".join(lines), "utf-8")
    return [flag for name in tables for flag in ("--data", f"{name}={name}.csv")]


def revenue(bench: Bench, classes: int = 30, years: int = 55) -> Iterator[Row]:
    data = network(classes, years)
    flags = [*saved(data, bench.folder), "--json"]
    cold, run, slopes = bench.quickest(
        (*REGIME, "run", "nz.edb_cpp_2011"),
        (*REGIME, "run", EXAMPLE, *flags),
        (*REGIME, "sensitivity", EXAMPLE, "x_factor", "--group", *flags),
    )
    _agree([json.loads(run.output)["values"]["x_factor"]["value"]], [determination(**vars(data))["x_factor"]], 1e-9)
    above, below = (determination(**vars(data), equity_beta=0.7 + step)["x_factor"] for step in (1e-4, -1e-4))
    found = {slope["input"]: slope["derivative"] for slope in json.loads(slopes.output)["sensitivities"]}
    _agree([found["equity_beta"]], [(above - below) / 2e-4], 1e-4)
    size = f"{classes} classes by {years} vintages by {years} years"
    yield _slower(f"`run` of {size}", run.seconds, "a cold run", cold.seconds, 10)
    yield _slower("`sensitivity --group` of it", slopes.seconds, "that `run`", run.seconds, 3)
