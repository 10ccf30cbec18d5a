"""A run that needs every kind of file, and ways to spoil its record. The fuzzer uses these too."""

import contextlib
import json

from regime_engine.analysis.records.reader import read_record
from regime_engine.analysis.records.record import replay_opened
from regime_engine.analysis.records.schema import checksums_of
from regime_engine.errors import RegimeError

FILES = {
    "main.regime": """regime "Recorded β" extends base
use parts.rates as rates
option term in [3, 5] = 5
override param margin: percent = 1.5%
table extra = file("extra.csv") { amount: number }
scenario high { margin = 2% }
output wacc: percent = std.vanilla_wacc(equity = 9%, debt = rates.average + margin, leverage = leverage)
output root = sqrt(term)
output flows[i in 1..2] = i * sum(extra.amount)
output day = as_at
output label = "a \\"b\\""
check leverage < 50% else "Leverage is high."
""",
    "base.regime": 'regime "Base"\nas_at 2011-09-01\nparam margin: percent = 1%\nparam leverage: percent = 40%\n',
    "parts/rates.regime": (
        'regime "Rates"\r\ntable yields = file("yields.csv") { rate: percent }\r\n'
        "output average: percent = mean(yields.rate)\r\n"
    ),
    "parts/yields.csv": "Rendement € ; note\nrate;note\n4,0;é\n5,0;x\n".encode("cp1252"),
    "extra.csv": "amount\n1\n",
    "other.csv": "amount\n10\n20\n",
}
CASE = ["--scenario", "high", "--set", "leverage=60%", "--set", "term=3", "--data", "extra=other.csv"]


def resealed(document):
    """As a careful forger would leave it, so that what lies behind the checksums is reached."""
    return json.dumps(document | {"checksums": checksums_of(document)}).encode()


def status_of(content):
    """`same`, `different`, or None if it is refused. Any other failure is a fault."""
    with contextlib.suppress(RegimeError):
        replay = replay_opened(read_record(content, "r.json"), "r.json")
        assert str(replay)
        return json.loads(json.dumps(replay.to_dict(), allow_nan=False))["status"]
    return None


def places(holder):
    """Every container in a document, with each of its keys."""
    for key, part in holder.items() if isinstance(holder, dict) else enumerate(holder):
        yield holder, key
        if isinstance(part, dict | list):
            yield from places(part)
