"""Proves a claim case by case, or finds the inputs at which it fails."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any, TypeAlias, TypeVar

from attrs import frozen

from regime_engine.calculus.rewrite import comparisons
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import Step
from regime_engine.symbolic.proofs.atoms import Atom, Atoms, Test
from regime_engine.symbolic.proofs.normal_form import NewRoot, NormalForm
from regime_engine.symbolic.proofs.smt import Satisfiability, parts_of, search

T = TypeVar("T")
Point: TypeAlias = dict[Any, Fraction]
_FIRST_TRY_SECONDS = 1.0
_MOST_ROOTS = 4


@frozen(eq=False)
class Statement:
    """That `claim` is true wherever it has a value, the `requires` hold and the `assumptions` keep their values."""

    b: Builder
    claim: Step
    requires: list[Step]
    """Those that hold their form whatever the inputs are."""
    assumptions: list[Step]
    inputs: Mapping[Step, Any]
    """The steps that may have any value, each with its key in a point."""

    def kept(self, forms: NormalForm) -> Test:
        same = (self.b.compare("==", step, self.b.constant(step.value)) for step in self.assumptions)
        return forms.atoms.all([forms.holds(step) for step in same])

    def allowed(self, forms: NormalForm) -> Test:
        return forms.atoms.all([forms.holds(step) for step in self.requires])


def _with_atoms(work: Callable[[Atoms], T], thorough: bool = False) -> T:
    atoms = Atoms(thorough)
    while True:
        try:
            return work(atoms)
        except NewRoot:
            atoms.clear()


def cancels(statement: Statement) -> bool:
    """Whether algebra alone proves it."""
    found = _with_atoms(lambda atoms: NormalForm(statement.b, atoms, statement.inputs).of(statement.claim))
    return found.value is True


def prove(statement: Statement, refutes: Callable[[Point], bool]) -> bool:
    """False if it has no proof. It stops at the first point that `refutes` accepts."""

    def all_cases(atoms: Atoms) -> bool:
        cases: list[dict[Atom, bool]] = [{}]
        proved = True
        while cases:
            atoms.settled = case = cases.pop()
            forms = NormalForm(statement.b, atoms, statement.inputs)
            claim = forms.of(statement.claim)
            if claim.value is True:
                continue
            failing = atoms.all([claim.defined, atoms.opposite(forms.holds(statement.claim))])
            tests = [failing, statement.allowed(forms), statement.kept(forms), *_uniqueness(statement, forms)]
            tests += [test if outcome else atoms.opposite(test) for test, outcome in case.items()]
            undecided = next(_conditions(atoms, claim.value), None)
            found = search(atoms, tests, _FIRST_TRY_SECONDS if undecided else math.inf)
            if found.point is not None and refutes(found.point):
                return False
            if undecided and not found.impossible:
                cases += [case | {undecided: outcome} for outcome in (True, False)]
            else:
                proved &= found.impossible
        return proved

    return _with_atoms(all_cases, thorough=True)


def _conditions(atoms: Atoms, claim: Test) -> Iterator[Atom]:
    """The innermost tests that choose a number in what is left of the claim. Settling one lets more cancel."""
    choices = [atom.args[0] for atom in parts_of(atoms, [claim]) if atom.kind in ("choice", "sign")]
    for atom in parts_of(atoms, reversed(choices)):
        if atom.kind in ("negative", "zero", "whole") and atom not in atoms.settled:
            yield atom


def _uniqueness(statement: Statement, forms: NormalForm) -> Iterator[Test]:
    """A `solve` has a value only if its root is the only one, so a side that satisfies its equation is that root."""
    atoms, b, roots = forms.atoms, statement.b, list(dict.fromkeys(forms.roots))[:_MOST_ROOTS]
    for root in roots:
        for other in dict.fromkeys([*(side for test in comparisons(statement.claim) for side in test.args), *roots]):
            if other is not root and other.kind is root.kind:
                premise = atoms.all([forms.of(root).defined, forms.is_root(root, other)])
                yield atoms.any([atoms.opposite(premise), forms.holds(b.compare("==", root, other))])


def defined_point(statement: Statement) -> Satisfiability:
    """Inputs that seem to be allowed, and to give the claim a value."""

    def find(atoms: Atoms) -> Satisfiability:
        forms = NormalForm(statement.b, atoms, statement.inputs)
        return search(atoms, [statement.allowed(forms), forms.of(statement.claim).defined], _FIRST_TRY_SECONDS)

    return _with_atoms(find)


def undefined_point(statement: Statement) -> Satisfiability:
    """Inputs that seem to be allowed, and to leave the claim without a value."""

    def find(atoms: Atoms) -> Satisfiability:
        forms = NormalForm(statement.b, atoms, statement.inputs)
        tests = [statement.allowed(forms), atoms.opposite(forms.of(statement.claim).defined)]
        return search(atoms, tests, _FIRST_TRY_SECONDS)

    return _with_atoms(find)


def uncovered(statements: list[Statement]) -> Satisfiability:
    """Look for allowed inputs at which none of these statements of one claim keeps its assumptions."""

    def find(atoms: Atoms) -> Satisfiability:
        tests = []
        for statement in statements:
            forms = NormalForm(statement.b, atoms, statement.inputs)
            tests += [statement.allowed(forms), atoms.opposite(statement.kept(forms))]
        return search(atoms, tests, math.inf)

    return _with_atoms(find)
