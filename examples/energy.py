"""The paper's strategy, with energy added to its local cost. λ says how much that counts against balance.

epos-fog run --strategy examples/energy.py:Energy,epos --lambda 0.5
"""

from epos_fog import Epos, Requests, View

# Made-up figures, for one unit of CPU. Put in those of your own hardware.
FOG_WATTS = 40.0
CLOUD_WATTS = 25.0
WATTS_PER_HOP = 2.0
JOULES_PER_MISS = 10.0  # this much energy is as bad as a missed deadline


class Energy(Epos):
    def local_cost(self, requests: Requests, view: View, hosts):
        """`hosts` has a row per plan and a column per request; -1 leaves a request to the clouds."""
        in_fog = (hosts >= 0) & ~view.is_cloud[hosts]
        hops = (hosts >= 0) * view.hops[hosts]
        watts = FOG_WATTS * in_fog + CLOUD_WATTS * ~in_fog + WATTS_PER_HOP * hops
        joules = watts @ (requests.demand[:, 0] * requests.duration_s)
        return super().local_cost(requests, view, hosts) + joules / JOULES_PER_MISS
