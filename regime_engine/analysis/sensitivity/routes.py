"""The routes from an input to a result, as a graph of named values. They are counted and ranked, never all listed."""

from __future__ import annotations

import heapq
import math
from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import reduce
from itertools import pairwise

import networkx

from regime_engine.steps.builder import Builder
from regime_engine.steps.step import Step

_LOG_OF_ZERO = -1e9


class Routes:
    """`partials` has each named value's slope in each that it names. What lies on no route is left out."""

    def __init__(
        self, b: Builder, partials: Mapping[Step, Mapping[Step, Step]], starts: Collection[Step], end: Step
    ) -> None:
        self.b, self.end = b, end
        graph: networkx.DiGraph[Step] = networkx.DiGraph()
        graph.add_node(end)
        graph.add_edges_from((arg, user, {"slope": x}) for user, found in partials.items() for arg, x in found.items())
        graph.remove_nodes_from(set(graph) - networkx.ancestors(graph, end) - {end})
        self.starts = [step for step in starts if step in graph]
        graph.remove_nodes_from(set(graph).difference(*networkx.bfs_layers(graph, self.starts)))
        self.graph, self.order = graph, sorted(graph, key=lambda step: step.id)
        self._into: dict[Step, Step] = {}
        """Each value's slope in the input."""
        self._onward = {end: b.one}
        """The result's slope in each value."""
        self._best, self._counts = {end: 0.0}, {end: 1}
        """From each value on: the log of the size of the largest route, and the number of routes."""
        for step in self.order:
            parts = (b.times(self._into[arg], self.slope(arg, step)) for arg in graph.pred[step])
            self._into[step] = b.add(b.one if step in starts else b.zero, *parts)
        for step in self.order[-2::-1]:
            users = graph.succ[step]
            self._onward[step] = b.add(*(b.times(self.slope(step, user), self._onward[user]) for user in users))
            self._best[step] = max(self._reach(step, user) for user in users)
            self._counts[step] = sum(self._counts[user] for user in users)

    @property
    def count(self) -> int:
        return sum(self._counts[step] for step in self.starts)

    def slope(self, step: Step, user: Step) -> Step:
        return self.graph[step][user]["slope"]  # type: ignore[no-any-return]

    def through(self, step: Step, user: Step | None = None) -> Fraction:
        """The sum over all routes that pass through a value, or from it straight to one that reads it."""
        onward = self.b.times(self.slope(step, user), self._onward[user]) if user else self._onward[step]
        return self.b.times(self._into[step], onward).value  # type: ignore[no-any-return]

    def contribution(self, route: list[Step]) -> Fraction:
        slopes = (self.slope(*pair) for pair in pairwise(route))
        return reduce(self.b.times, slopes, self.b.one).value  # type: ignore[no-any-return]

    def largest(self, most: int) -> list[list[Step]]:
        """Each is the best way on from a beginning, and each turning that it passes is a later beginning."""
        found: list[list[Step]] = []
        waiting = [(-self._best[step], -1, 0, step.id, step) for step in self.starts]
        heapq.heapify(waiting)
        while waiting and len(found) < most:
            rank, earlier, length, _, step = heapq.heappop(waiting)
            route = [*(found[earlier][:length] if length else ()), step]
            while step is not self.end:
                best, *others = sorted(self.graph.succ[step], key=lambda user: -self._reach(route[-1], user))
                for user in others:
                    loss = self._best[step] - self._reach(step, user)
                    heapq.heappush(waiting, (rank + loss, len(found), len(route), user.id, user))
                route.append(step := best)
            found.append(route)
        return found

    def _reach(self, step: Step, user: Step) -> float:
        slope = self.slope(step, user).value
        size = math.log(abs(slope.numerator)) - math.log(slope.denominator) if slope else _LOG_OF_ZERO
        return size + self._best[user]
