"""Proofs and bounds on shipped regimes, each beside a cold run."""

import json
from collections.abc import Iterator

from benchmarks.comparisons import REGIME, Bench, Row, _slower

DECISION = "nz.edb_cpp_2011"
RANGES = "--over", "leverage=30%..60%", "--over", "investor_tax=0%..40%", "--over", "term"
QUESTIONS = {
    "Bounds over the uncertain inputs": ("bounds", DECISION),
    "Bounds over leverage, tax and the term": ("bounds", DECISION, *RANGES),
    "Bounds over five weights": ("bounds", DECISION, "--over", "tier_weight=1..20", "--set", "premium_method=weighted"),
    "A proof that the WACC rises with leverage": ("prove", DECISION, "derivative(vanilla_wacc, leverage) > 0", *RANGES),
    "A proof that a determination's NPV is zero": ("prove", "examples.revenue_determination", "npv == 0"),
}


def proofs(bench: Bench) -> Iterator[Row]:
    commands = [(*REGIME, *arguments, "--json") for arguments in QUESTIONS.values()]
    cold, *measures = bench.quickest((*REGIME, "run", DECISION), *commands)
    for job, ours in zip(QUESTIONS, measures, strict=True):
        answer = json.loads(ours.output)
        if {answer.get(end, answer)["status"] for end in ("minimum", "maximum")} != {"proved"}:
            raise AssertionError(f"{job}: it is not proved.")
        yield _slower(job, ours.seconds, "a cold run", cold.seconds, 5)
