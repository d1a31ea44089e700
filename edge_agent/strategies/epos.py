"""The paper's strategy: Algorithm 1 drafts plans at random, and I-EPOS selects among them."""

import numpy as np

from edge_agent.costs import NO_HOST, shares
from edge_agent.network import Ints
from edge_agent.request import Requests
from edge_agent.strategy import Strategy
from edge_agent.view import View


class Epos(Strategy):
    def plan(self, requests: Requests, view: View) -> Ints:
        """The most urgent request goes to the nearest of the drawn hosts, and so on."""
        drawn = view.candidates[
            view.rng.integers(len(view.candidates), size=(view.settings.plans, len(requests)))
        ]
        nearest_first = np.argsort(view.hops[drawn], axis=1, kind="stable")
        hosts = _with_overflow_in_clouds(requests, view, np.take_along_axis(drawn, nearest_first, axis=1))
        return hosts[np.argsort(self.local_cost(requests, view, hosts), kind="stable")]


def _with_overflow_in_clouds(requests: Requests, view: View, drawn: Ints) -> Ints:
    """Lines 10 to 21, for all plans at once: what its host has no room for goes to a cloud that has."""
    shared = shares(drawn, len(view.names))
    if view.fits(drawn, np.stack([shared.total(demand) for demand in requests.demand.T], axis=-1)).all():
        return drawn

    plans = np.arange(len(drawn))
    tried = np.concatenate([drawn, np.tile(np.array(view.clouds, np.intp), (len(drawn), 1))], axis=1)
    group = shares(tried, len(view.names)).group
    added = np.zeros((tried.size, 3))
    hosts = np.full_like(drawn, NO_HOST)
    for request, demand in enumerate(requests.demand):
        open_plans = plans
        for column in (request, *range(len(requests), tried.shape[1])):
            nodes, groups = tried[open_plans, column], group[open_plans, column]
            room = view.fits(nodes, added[groups] + demand)
            added[groups[room]] += demand
            hosts[open_plans[room], request] = nodes[room]
            if not len(open_plans := open_plans[~room]):
                break
    return hosts
