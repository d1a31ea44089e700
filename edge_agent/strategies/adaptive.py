"""Plans that are revised in each iteration of I-EPOS, against the latest global vector."""

import numpy as np

from edge_agent.network import Floats, Ints
from edge_agent.request import Requests
from edge_agent.strategies.epos import Epos
from edge_agent.view import View


class Adaptive(Epos):
    def revise(
        self, requests: Requests, view: View, hosts: Ints, utilization: Floats, iteration: int
    ) -> Ints:
        """Each rival moves one request to a lightly loaded host."""
        fullest = utilization.reshape(2, -1).max(axis=0)
        drawn = view.rng.choice(view.candidates, size=(view.settings.plans, 2))
        rows = np.arange(len(drawn))
        rivals = np.tile(hosts, (len(drawn), 1))
        rivals[rows, view.rng.integers(len(requests), size=len(drawn))] = drawn[
            rows, fullest[drawn].argmin(1)
        ]
        return rivals
