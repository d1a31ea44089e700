"""What is at stake in a round for each cost, which puts both on one scale for λ."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from edge_agent import wire
from edge_agent.iepos import TIE, Options
from edge_agent.network import Floats
from edge_agent.vectors import Changes, Outcomes


class Stakes(NamedTuple):
    """Of one agent, or summed over a subtree."""

    local_spread: float = 0.0  # the standard deviation of an agent's local costs
    positions: bytes = b""  # with `values`, the sparse vector of its cheapest plan
    values: bytes = b""


def own_stakes(options: Options, length: int) -> Stakes:
    costs = options.local_costs
    spread = float(costs.std())
    tied = spread <= TIE * abs(costs.mean())
    return _packed(0.0 if tied else spread, options.changes.dense(int(costs.argmin()), length))


def summed_stakes(parts: Sequence[Stakes], length: int) -> Stakes:
    if all(part == Stakes() for part in parts):
        return Stakes()
    vector = np.zeros(length)
    for part in parts:
        vector[wire.indices(part.positions)] += wire.floats(part.values)
    return _packed(sum(part.local_spread for part in parts), vector)


def scales(
    stakes: Stakes, agents: int, standing: Floats, global_cost: Callable[[Outcomes], Floats]
) -> tuple[float, float]:
    """The global cost if every agent took its cheapest plan, and the mean spread of the local cost.

    Such agents crowd the same hosts, which no agent can see from its own plans: it shows only in their sum.
    """
    cheapest = Changes(wire.indices(stakes.positions), wire.floats(stakes.values)[np.newaxis])
    selfish = abs(global_cost(Outcomes(standing, cheapest)).item())
    return selfish or 1.0, stakes.local_spread / agents or 1.0


def _packed(local_spread: float, vector: Floats) -> Stakes:
    index = np.flatnonzero(vector)
    return Stakes(local_spread, wire.pack_indices(index), wire.pack_floats(vector[index]))
