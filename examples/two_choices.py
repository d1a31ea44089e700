"""Two random choices: draw two fog hosts for each request, and take the lighter.

epos-fog run --strategy examples/two_choices.py:TwoChoices,epos
"""

from epos_fog import Plan, Requests, Strategy, View


class TwoChoices(Strategy):
    def plan(self, requests: Requests, view: View) -> Plan:
        fog = view.candidates[~view.is_cloud[view.candidates]]
        if not len(fog):
            return Plan([None] * len(requests))  # leave them to the clouds

        load = view.load.copy()  # to count this agent's own choices too
        hosts = []
        for demand in requests.demand:
            pair = view.rng.choice(fog, 2)
            utilization = ((load[pair] + demand) / view.capacity[pair]).max(axis=1)
            host = pair[utilization.argmin()]
            load[host] += demand
            hosts.append(host)
        return Plan(hosts)
