"""The paper's plans, with energy as the local cost. λ says how much it counts against balance.

epos-fog run --strategy examples/energy.py:Energy,epos --lambda 0.5
"""

from epos_fog import Epos, Requests, View

# Made-up figures, for one unit of CPU. Put in those of your own hardware.
FOG_WATTS = 40.0
CLOUD_WATTS = 25.0
WATTS_PER_HOP = 5.0


class Energy(Epos):
    def local_cost(self, requests: Requests, view: View, hosts):
        """Kilojoules for each plan. `hosts` has a row per plan and a column per request."""
        in_cloud = view.is_cloud[hosts] | (hosts < 0)  # a request without a host is offered to the clouds
        hops = view.hops[hosts] * (hosts >= 0)
        watts = CLOUD_WATTS * in_cloud + FOG_WATTS * ~in_cloud + WATTS_PER_HOP * hops
        cpu_seconds = requests.demand[:, 0] * requests.duration_s
        return watts @ cpu_seconds / 1000
