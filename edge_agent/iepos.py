"""One agent's part in I-EPOS. It selects among vectors, given a cost function, and knows nothing of fog.

A parent chooses between a child's new subtree sums and its previous ones, and only their difference matters
to the global state. So agents pass differences up, and nobody keeps subtree sums. Each difference names the
agents whose plans it changes; those that reach the root are the approved ones.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from edge_agent.network import Floats, Ints
from edge_agent.vectors import NO_CHANGE, Changes, Outcomes

TIE = 1e-9  # costs this close, relatively, are equal


@dataclass(frozen=True, slots=True)
class Options:
    """An agent's plans: what each adds to the global vector, and its local cost."""

    changes: Changes
    local_costs: Floats


NO_OPTIONS = Options(NO_CHANGE, np.zeros(1))


class Difference(NamedTuple):
    """How a subtree's summed vector and local cost differ from those last approved."""

    movers: list[int]
    positions: Ints
    values: Floats
    local_cost: float


SAME = Difference([], np.zeros(0, np.intp), np.zeros(0), 0.0)


class GlobalState(NamedTuple):
    vector: Floats
    local_cost: float  # summed over the agents

    def plus(self, difference: Difference) -> "GlobalState":
        if not difference.movers:
            return self
        vector = self.vector.copy()
        vector[difference.positions] += difference.values
        return GlobalState(vector, self.local_cost + difference.local_cost)


@dataclass(frozen=True, slots=True)
class Objective:
    """(1−λ)·G + λ·L, where each weight includes its cost's scale."""

    global_cost: Callable[[Outcomes], Floats]
    global_weight: float
    local_weight: float

    def costs(self, state: GlobalState, options: Options, agents: int) -> Floats:
        """The cost of `state` with each of the options added."""
        costs = self.global_weight * self.global_cost(Outcomes(state.vector, options.changes))
        if self.local_weight:
            costs += self.local_weight / agents * (state.local_cost + options.local_costs)
        return costs


# Given the selected plan's number and the global vector: new options that begin with that plan, or None.
Reviser = Callable[[int, Floats], Options | None]


class Selector:
    def __init__(
        self, agent: int, agents: int, options: Options, objective: Objective, revise: Reviser | None = None
    ) -> None:
        self.selected: int | None = None  # the approved plan
        self._proposed = 0
        self._agent = agent
        self._agents = agents
        self._options = options
        self._objective = objective
        self._revise = revise

    def propose(self, state: GlobalState, children: Sequence[Difference]) -> Difference:
        """The bottom-up step, given the last iteration's global state."""
        accepted = [child for child in children if child.movers]
        if self.selected is None:
            agents = 1 + sum(len(child.movers) for child in accepted)  # at first, all of a subtree moves
        else:
            agents = self._agents
            accepted = self._best_combination(state, accepted)
        below = _summed(accepted, len(state.vector))
        own = self._best_plan(state.plus(below), agents)
        return _summed([part for part in (below, own) if part.movers], len(state.vector))

    def learn(self, approved: bool) -> None:
        """The top-down step."""
        if approved:
            self.selected = self._proposed

    def _best_combination(self, state: GlobalState, children: list[Difference]) -> list[Difference]:
        if not children:
            return children
        rows = np.zeros((len(children), len(state.vector)))
        for row, child in zip(rows, children, strict=True):
            row[child.positions] = child.values
        positions = np.flatnonzero(rows.any(axis=0))
        taken = _combinations(len(children))
        options = Options(
            Changes(positions, taken @ rows[:, positions]), taken @ [child.local_cost for child in children]
        )
        best = _least(self._objective.costs(state, options, self._agents), incumbent=0)
        return [child for bit, child in enumerate(children) if best >> bit & 1]

    def _best_plan(self, state: GlobalState, agents: int) -> Difference:
        if self.selected is not None and self._revise and (new := self._revise(self.selected, state.vector)):
            self._options, self.selected = new, 0
        changes, local_costs = self._options.changes, self._options.local_costs
        if self.selected is None:
            vector, local_cost = np.zeros_like(state.vector), 0.0
        elif len(local_costs) == 1:
            return SAME
        else:
            vector, local_cost = changes.dense(self.selected, len(state.vector)), local_costs[self.selected]
        others = GlobalState(state.vector - vector, state.local_cost - local_cost)
        self._proposed = _least(self._objective.costs(others, self._options, agents), self.selected)
        if self._proposed == self.selected:
            return SAME
        moved = changes.dense(self._proposed, len(vector)) - vector
        return _sparse([self._agent], moved, local_costs[self._proposed] - local_cost)


def _least(costs: Floats, incumbent: int | None) -> int:
    """On a tie, what was there before; else the lowest index."""
    least = costs.item(costs.argmin())
    tied = least + TIE * abs(least)
    if incumbent is not None and costs.item(incumbent) <= tied:
        return incumbent
    return int((costs <= tied).argmax())


@cache
def _combinations(children: int) -> Floats:
    """Row r has a 1 for each child whose bit is set in r."""
    return (np.arange(2**children)[:, np.newaxis] >> np.arange(children) & 1).astype(np.float64)


def _summed(parts: list[Difference], length: int) -> Difference:
    if len(parts) < 2:
        return parts[0] if parts else SAME
    vector = np.zeros(length)
    for part in parts:
        vector[part.positions] += part.values
    return _sparse([m for part in parts for m in part.movers], vector, sum(p.local_cost for p in parts))


def _sparse(movers: list[int], vector: Floats, local_cost: float) -> Difference:
    positions = (vector != 0).nonzero()[0]
    return Difference(movers, positions, vector[positions], float(local_cost))
